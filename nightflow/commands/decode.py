"""`nightflow decode`: telegrams in, one JSON line out for each line."""

import codecs
import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from core.tabular.text import unpacking
from ingest.formats.unpacking import encoding_of

_CHUNK_BYTES = 1 << 16


def run(
    file: Annotated[
        Path, typer.Argument(help="Hex or receiver text, a telegram a line; - for standard input.")
    ],
    keys: Annotated[Path | None, typer.Option(help="A table with meter_id and key.")] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show each telegram byte by byte.")
    ] = False,
) -> None:
    """Decode telegrams, and say why any cannot be read."""
    from orjson import OPT_APPEND_NEWLINE, dumps

    from core.meters.key_file import read_keys
    from ingest.wmbus.decode_output import answer_line
    from ingest.wmbus.decoder import Decoder
    from ingest.wmbus.explain import explain_line

    known = read_keys(keys) if keys else {}
    decoder = Decoder(lambda meter_id, _: known.get(meter_id), any_medium=True)
    done = 0
    for lines in _batches(file):
        if explain:
            numbered = enumerate(lines, done + 1)
            output = [explain_line(line, number, decoder).encode() for number, line in numbered]
        else:
            output = [dumps(answer_line(line, decoder), None, OPT_APPEND_NEWLINE) for line in lines]
        sys.stdout.buffer.write(b"".join(output))
        sys.stdout.buffer.flush()
        done += len(lines)


def _batches(path: Path) -> Iterator[list[str]]:
    """Yield the lines that have arrived, so a file is read in bulk and a pipe without delay."""
    from ingest.formats.lines import LineSplitter

    splitter, last = LineSplitter(), "\n"
    for text in filter(None, _texts(path)):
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
