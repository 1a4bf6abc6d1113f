"""HC2XML, the file that a Diehl IZAR CENTER uploads."""

import io
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, tzinfo
from xml.etree.ElementTree import Element, ParseError, tostring
from xml.parsers.expat import errors as expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from core.records import Content, Reception
from ingest.formats.parsed_telegram import ParsedTelegram
from ingest.formats.repeated_hour import Record, with_final_times
from ingest.formats.times import UNDATED_S, stamp_s
from ingest.wmbus.link import is_wired, wired_content
from ingest.wmbus.telegram import RefusedError

MAX_DEPTH = 8
MAX_ELEMENTS = 200_000
_ENDS_EARLY = {
    expat.codes[message]
    for message in (
        expat.XML_ERROR_NO_ELEMENTS,
        expat.XML_ERROR_UNCLOSED_TOKEN,
        expat.XML_ERROR_PARTIAL_CHAR,
    )
}


def parse_izar(text: str, receiver: str, zone: tzinfo) -> list[Reception]:
    """Raise EOFError if the document is incomplete, and ValueError if it is not HC2XML."""
    try:
        records = [_record(element) for element in _record_elements(text)]
    except ParseError as error:
        if error.code in _ENDS_EARLY:
            raise EOFError from None
        raise ValueError(f"not well-formed XML: {error}") from None
    except DefusedXmlException:
        raise ValueError("XML with a document type declaration is not read") from None
    if records and not any(record.content is Content.FRAME for record in records):
        raise ValueError("no record holds a time and a sound wired frame")
    dated = []
    for number, (frame, _, stamp, content, _) in enumerate(records, 1):
        first_s, again_s = (stamp_s(stamp, zone, None, fold) for fold in (0, 1))
        if first_s is None or again_s is None:
            first_s, again_s, content = UNDATED_S, UNDATED_S, Content.UNREADABLE
        reception = Reception(first_s, receiver, frame, None, content, True)
        dated.append(Record(number, reception, again_s))
    return [
        reception for _, reception in with_final_times(reversed(dated))
    ]  # the file has the newest first


def _record_elements(text: str) -> Iterator[Element]:
    """Yield every child of MEM. Their names vary, because they are numbered."""
    path: list[str] = []
    count = 0
    for event, element in iterparse(io.StringIO(text), ("start", "end"), forbid_dtd=True):
        if event == "end":
            path.pop()
            if path == ["HC2XML", "MEM"]:
                yield element
                element.clear()
            continue
        path.append(element.tag)
        count += 1
        if path[0] != "HC2XML":
            raise ValueError(f"XML of an unknown kind, with the root element {path[0][:40]!r}")
        if len(path) > MAX_DEPTH:
            raise ValueError(f"XML nested more than {MAX_DEPTH} deep")
        if count > MAX_ELEMENTS:
            raise ValueError(f"XML of more than {MAX_ELEMENTS:,} elements")


def _record(element: Element) -> ParsedTelegram:
    try:
        frame = bytes.fromhex(element.findtext("MBTEL", "?"))
        stamp = _type_f(bytes.fromhex(element.findtext("MBTIME", "")))
    except ValueError:
        return ParsedTelegram(tostring(element).strip(), content=Content.UNREADABLE)
    with suppress(RefusedError):
        if is_wired(frame) and wired_content(frame):
            return ParsedTelegram(frame, None, stamp)
    return ParsedTelegram(frame, None, stamp, Content.BAD_CRC)


def _type_f(data: bytes) -> datetime:
    """EN 13757-3 date and time, type F: local, to the minute."""
    minute, hour, day, month = data
    if minute & 0x80:
        raise ValueError("marked as invalid")
    year = 2000 + (month >> 4 << 3 | day >> 5)
    return datetime(year, month & 0x0F, day & 0x1F, hour & 0x1F, minute & 0x3F)  # noqa: DTZ001
