"""The text of an EPANET input file, made safe for the engine."""

import re

from core.errors import InputError

MAX_MODEL_BYTES = 50 * 2**20
_LONGEST_LINE = 1000  # bytes; the engine would read the rest of a longer line as a new line

# The engine matches words by their first letters. These sections and options can name files.
_UNREAD_SECTIONS = ("[REPORT", "[BACKDROP")
_CHECKED_SECTIONS = (*_UNREAD_SECTIONS, "[OPTIONS")
_FILE_OPTIONS = ("HYDR", "MAP", "VERI")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f]")
_QUOTED = re.compile(r'(?<!\S)"([^"]+)"(?!\S)')


def safe_text(content: bytes, name: str) -> str:
    """The model without anything that names a file. Each line keeps its number.

    The spaces of a quoted id become underscores.
    """
    if len(content) > MAX_MODEL_BYTES:
        raise InputError(f"{name}: a model may have at most {MAX_MODEL_BYTES // 2**20} MiB")
    text = _decoded(content).replace("\r\n", "\n").replace("\r", "\n")
    lines, section, is_printable = [], "", not _CONTROL_CHARACTERS.search(text)
    for number, line in enumerate(text.split("\n"), 1):
        # Most lines need no check. A letter has at most four bytes.
        is_plain = is_printable and len(line) <= _LONGEST_LINE // 4 and "[" not in line
        is_plain &= '"' not in line
        if is_plain and not section.startswith(_CHECKED_SECTIONS):
            lines.append(line)
            continue
        data, mark, comment = line.rstrip("\x1a").partition(";")
        if _CONTROL_CHARACTERS.search(data):
            raise InputError(f"{name}, line {number}: this is not the text of an EPANET .inp file")
        if not section.startswith(("[TITLE", "[LABELS")):
            # The engine misreads the rest of a line after a quoted id.
            data = _QUOTED.sub(lambda quoted: "_".join(quoted[1].split()), data)
        if len(data.encode()) > _LONGEST_LINE:
            raise InputError(f"{name}, line {number}: it has over {_LONGEST_LINE} characters")
        word = data.lstrip(' \t"').upper()
        if word.startswith("["):
            section = word
        elif section.startswith(_UNREAD_SECTIONS) or (
            section.startswith("[OPTIONS") and word.startswith(_FILE_OPTIONS)
        ):
            data = mark = comment = ""
        line = data + mark + _CONTROL_CHARACTERS.sub(" ", comment)
        lines.append(line.encode()[:_LONGEST_LINE].decode(errors="ignore"))
    return "\n".join(lines)


def _decoded(content: bytes) -> str:
    """EPANET for Windows saves in the local code page, and editors in UTF-8 or UTF-16."""
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
