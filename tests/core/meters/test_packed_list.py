"""A packed meter list answers as the plain one does."""

import pickle
from dataclasses import fields, replace

import pytest

from core.meters.meter_list import Meter, MeterList, Role
from core.meters.packed_list import PackedList

OWN, FILED = bytes(range(16)), bytes(range(16, 32))
NAMES = [one.name for one in fields(Meter)]
FULL = Meter(
    *("1", "B", Role.INLET, "gate", "DME", OWN, "A", 0.0, 1.7e9, "S1", 'Via "Ù" 1', 1e5, 40.0),
    *(0.0, 0.1 + 0.2, -0.001, True, 43.48, 13.48, 0.0, -2.5, 0.0, "n1"),
)
ROWS = [
    Meter("2", "A", Role.CUSTOMER, "2", removed_s=5.0),
    FULL,
    Meter("", "A", Role.CUSTOMER, "fountain"),
    Meter("2", "B", Role.CUSTOMER, "2", installed_s=5.0),
    Meter("3", "A", Role.OUTLET, "3", "KAM"),
    Meter("", "C", Role.CUSTOMER, "well"),
]


@pytest.mark.parametrize("is_unpacked", [False, True])
def test_every_answer_is_the_same(is_unpacked):
    plain = MeterList(replace(one, key=FILED) if one.meter_id == "2" else one for one in ROWS)
    packed = pickle.loads(pickle.dumps(PackedList.of(ROWS, {"1": FILED, "2": FILED, "9": FILED})))
    if is_unpacked:
        assert list(packed) == list(plain)
    assert (len(packed), packed.districts, packed.moved) == (6, ["A", "B", "C"], {"2"})
    for district in "ABCD":
        assert packed.of_district(district) == plain.of_district(district)
        assert packed.columns_of(district)(NAMES) == plain.columns_of(district)(NAMES)
    assert sorted(map(repr, packed.unordered())) == sorted(map(repr, plain))
    assert packed.as_filed() == (ROWS, {"1": FILED, "2": FILED})
    assert (packed.key("1"), packed.key("2"), packed.key("3")) == (OWN, FILED, None)


def test_the_full_row_fills_every_field():
    assert all(getattr(FULL, one.name) != one.default for one in fields(Meter))
