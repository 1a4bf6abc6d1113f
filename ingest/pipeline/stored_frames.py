"""Finds a meter's latest telegrams in the journal, so that they can be decoded by hand."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from core.records import Content, Reception
from core.storage.journal import Batch, Journal
from ingest.formats.decoded_json import parse_decoded
from ingest.wmbus.decoder import Decoder

_RECEPTIONS_AT_ONCE = 10_000


def latest_receptions(journal: Journal, meter_id: str, count: int) -> list[Reception]:
    """Oldest first. Imported logs are searched only if the meter was never heard live."""
    backwards = (one._replace(receptions=one.receptions[::-1]) for one in journal.newest_live())
    if live := list(islice(_of_meter(backwards, meter_id), count)):
        return live[::-1]
    batches = chain.from_iterable(journal.history(-math.inf, _RECEPTIONS_AT_ONCE))
    return list(deque(_of_meter(batches, meter_id), count))


def _of_meter(batches: Iterable[Batch], meter_id: str) -> Iterator[Reception]:
    try:
        as_sent = bytes.fromhex(meter_id)[::-1]
    except ValueError:
        return
    decoder = Decoder(lambda *_: None, any_medium=True)
    for reception in chain.from_iterable(batch.receptions for batch in batches):
        if reception.content is Content.DECODED_JSON:
            if (decoded := parse_decoded(reception.frame)) and decoded.meter_id == meter_id:
                yield reception
        elif as_sent in reception.frame and decoder.decode(reception.frame).meter_id == meter_id:
            yield reception
