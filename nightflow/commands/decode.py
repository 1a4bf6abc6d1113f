"""`nightflow decode`: telegrams in, one JSON line out for each line."""

import codecs
import io
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from core.errors import InputError, NotFoundError
from core.tabular.text import unpacking
from ingest.formats.unpacking import encoding_of
from nightflow.commands._options import DEFAULT_SITE, SiteOption

if TYPE_CHECKING:
    from core.records import Reception
    from ingest.wmbus.decoder import Decoder

_CHUNK_BYTES = 1 << 16


def run(
    file: Annotated[
        Path | None,
        typer.Argument(
            help="Hex or receiver text, a telegram a line, or IZAR XML; - for standard input."
        ),
    ] = None,
    keys: Annotated[
        Path | None, typer.Option(help="A table with meter_id and key, or a Kamstrup KEM file.")
    ] = None,
    key_password: Annotated[
        str | None,
        typer.Option(envvar="NIGHTFLOW_KEY_PASSWORD", help="Of a KEM file. Asked for if missing."),
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show each telegram byte by byte.")
    ] = False,
    meter: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Instead of a file: this meter's stored telegrams."),
    ] = None,
    last: Annotated[int, typer.Option(min=1, max=10_000, help="How many, with --meter.")] = 3,
    site_path: SiteOption = DEFAULT_SITE,
) -> None:
    """Decode telegrams, and say why any cannot be read."""
    from core.meters.key_file import read_keys
    from ingest.wmbus.decoder import Decoder

    if (file is None) == (meter is None):
        raise typer.BadParameter("give either a file or --meter")
    known = read_keys(keys, _passwords(key_password)) if keys else {}
    if file is None:
        _decode_stored(site_path, meter or "", last, known, explain)
        return
    decoder = Decoder(lambda meter_id, _: known.get(meter_id), any_medium=True)
    texts = filter(None, _texts(file))
    first = next(texts, "")
    if first.lstrip().startswith(("<?xml", "<HC2XML")):
        _decode_izar(chain([first], texts), str(file), decoder, explain)
    elif first:
        _decode_lines(chain([first], texts), str(file), decoder, explain)


def _passwords(given: str | None) -> Iterator[str]:
    """A generator, so that it asks only if the key file turns out to need one."""
    if given is not None:
        yield given
    elif sys.stderr.isatty():
        yield typer.prompt("Password of the key file", hide_input=True, err=True)


def _decode_lines(texts: Iterable[str], name: str, decoder: "Decoder", explain: bool) -> None:
    from orjson import OPT_APPEND_NEWLINE, dumps

    from ingest.formats.lines import BlankLines
    from ingest.wmbus.decode_output import answer_line
    from ingest.wmbus.explain import explain_line

    done, blank = 0, BlankLines(name)
    for lines in _batches(texts):
        blank.count(lines)
        if explain:
            numbered = enumerate(lines, done + 1)
            output = [explain_line(line, number, decoder).encode() for number, line in numbered]
        else:
            output = [dumps(answer_line(line, decoder), None, OPT_APPEND_NEWLINE) for line in lines]
        sys.stdout.buffer.write(b"".join(output))
        sys.stdout.buffer.flush()
        done += len(lines)


def _decode_izar(texts: Iterable[str], name: str, decoder: "Decoder", explain: bool) -> None:
    from datetime import UTC

    from ingest.formats.izar import parse_izar
    from ingest.formats.uploads import MAX_UNPACKED_BYTES

    document = io.StringIO()
    for text in texts:
        if document.write(text) and document.tell() > MAX_UNPACKED_BYTES:
            raise InputError(f"{name}: larger than {MAX_UNPACKED_BYTES >> 20} MiB")
    try:
        receptions = parse_izar(document.getvalue().lstrip(), "", UTC)
    except (EOFError, ValueError) as error:
        raise InputError(f"{name}: {str(error) or 'the file breaks off before its end'}") from None
    for number, reception in enumerate(receptions, 1):
        _print(reception, {}, f"Record {number}" if explain else None, decoder)


def _decode_stored(
    site_path: Path, meter: str, count: int, known: dict[str, bytes], explain: bool
) -> None:
    from contextlib import closing

    from core.localtime import iso_time
    from core.meters.list_file import load_meters
    from core.records import Content
    from core.site import load_site
    from core.storage.journal import Journal
    from ingest.pipeline.stored_frames import latest_receptions
    from ingest.wmbus.decoder import Decoder

    site, meter_id = load_site(site_path), meter.upper().zfill(8)
    meters = load_meters(site)
    with closing(Journal(site.data_dir)) as journal:
        receptions = latest_receptions(journal, meter_id, count)
    if not receptions:
        raise NotFoundError(f"the journal has no telegram of meter {meter_id}")
    decoder = Decoder(lambda *name: known.get(name[0]) or meters.key(*name), any_medium=True)
    for one in receptions:
        is_frame = one.content is not Content.DECODED_JSON
        frame = one.frame.hex().upper() if is_frame else one.frame.decode(errors="replace")
        heard = {"time": iso_time(one.time_s, site.zone), "receiver": one.receiver, "frame": frame}
        _print(one, heard, " ".join(heard.values()) if explain else None, decoder)


def _print(
    reception: "Reception", more: dict[str, str], title: str | None, decoder: "Decoder"
) -> None:
    """With a title, the telegram is explained."""
    from orjson import OPT_APPEND_NEWLINE, dumps

    from ingest.wmbus.decode_output import answer_reception
    from ingest.wmbus.explain import explain_reception

    if title is None:
        output = dumps(answer_reception(reception, decoder) | more, None, OPT_APPEND_NEWLINE)
    else:
        output = explain_reception(reception, title, decoder).encode()
    sys.stdout.buffer.write(output)


def _batches(texts: Iterable[str]) -> Iterator[list[str]]:
    """Yield the lines that have arrived, so a file is read in bulk and a pipe without delay."""
    from ingest.formats.lines import LineSplitter

    splitter, last = LineSplitter(), "\n"
    for text in texts:
        last = text[-1]
        yield splitter.feed(text.encode())
    if last != "\n":
        yield splitter.feed(b"\n")


def _texts(path: Path) -> Iterator[str]:
    with (
        io.FileIO(sys.stdin.fileno() if str(path) == "-" else str(path)) as raw,
        unpacking(io.BufferedReader(raw), str(path)) as stream,
    ):
        decoder = codecs.getincrementaldecoder(encoding_of(stream.peek(512)))("replace")
        text = io.IncrementalNewlineDecoder(decoder, True)
        while chunk := stream.read1(_CHUNK_BYTES):
            yield text.decode(chunk)
        yield text.decode(b"", final=True)
