"""Which series of a table are districts' inflows. One that cannot be told is asked about."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import chain, combinations, compress
from typing import NoReturn

from core.errors import InputError
from core.localtime import HOUR_S
from core.tabular.cells import shown
from core.tabular.units import parse_unit
from ingest.tables.batch import Role
from ingest.tables.labels import Kind
from ingest.tables.options import TableOptions
from ingest.tables.sums import Sum, sums
from ingest.tables.unfolding import Series
from ingest.tables.vocabulary import Word, place_words, says, says_only

WATER = (Role.FLOW, Role.VOLUME, Role.REGISTER)

# All assumed. A district draws less at night than by day; a pressure or a battery does not.
_CLEAR_DIP, _NO_DIP = 0.8, 0.97  # the mean at night over that by day
_SAME_WATER = 0.05  # the difference between two columns' mean flows
_NEAR_COLUMNS = 3
_NAMED_PARTS = 5
_FEWEST_RISES = 12  # fewer may be the volumes of a morning
_SUMMARY_STEP_S = 6 * HOUR_S


def select(series: list[Series], options: TableOptions) -> list[str]:
    """Sets each series' role and factor. Returns notes."""
    for one in series:
        one.role = _first_role(one, options)
    _drop_summary_sheets(_water(series))
    _drop_extremes(_water(series))
    _drop_unnamed_extremes(_water(series))
    _drop_uses(_water(series))
    for group in grouped(_water(series), _sheet):
        _settle_untold(group, options)
    for one in _water(series):
        one.factor = _factor(one, options)
    _drop_duplicates(_water(series))
    _drop_totals(_water(series))
    _refuse_meters(_water(series))
    for one in _water(series):
        _check_unit(one, options)
        _check_register(one, options)
    alike = grouped(_water(series), lambda one: (_sheet(one), one.role))
    return list(dict.fromkeys(_settle_sum(found) for group in alike for found in sums(group)))


def grouped(series: Iterable[Series], key: Callable[[Series], Hashable]) -> list[list[Series]]:
    groups = defaultdict(list)
    for one in series:
        groups[key(one)].append(one)
    return list(groups.values())


def ask(series: Series, cause: str) -> NoReturn:
    table = series.layout.table
    raise InputError(table.at(table.header_row, cause))


def _water(series: list[Series]) -> list[Series]:
    return [one for one in series if one.role in WATER]


def _is_forced(series: Series) -> bool:
    """The user named its column, and no label or unit in the rows says more than the title."""
    column = series.value.column
    is_as_titled = series.name == column.name and series.quantity == column.quantity
    return series.value.is_chosen and is_as_titled


def _has_district(series: Series) -> bool:
    return any(label.kind is Kind.DISTRICT for label in series.places)


def _sheet(series: Series) -> str:
    return series.layout.table.sheet


def _site(series: Series) -> tuple[str, frozenset[str]]:
    """The same for "North flow" and "North total"."""
    return _sheet(series), place_words(series.text)


def _by_labels(series: list[Series]) -> dict[tuple[str, ...], list[Series]]:
    return {group[0].place: group for group in grouped(series, lambda one: one.place)}


def _first_role(series: Series, options: TableOptions) -> Role:
    role, factor = series.quantity
    if role is Role.PRESSURE:
        series.factor = factor or 1.0
        return role
    is_overruled = _is_forced(series) and not series.value.column.has_unit
    if series.first_s > series.last_s or (role is Role.OTHER and not is_overruled):
        return Role.OTHER
    if factor is not None and role is Role.FLOW:
        return role
    unit, profile = parse_unit(series.unit) or parse_unit(options.unit or ""), series.profile
    is_named = says(series.name, Word.REGISTER) and profile.falls <= profile.rises / 4
    if unit is None or unit.is_flow:
        rises = profile.only_rises and profile.rises >= 2 * _FEWEST_RISES
        return Role.REGISTER if (rises or is_named) and not _is_forced(series) else Role.FLOW
    if options.volumes:
        return Role.REGISTER if options.volumes == "register" else Role.VOLUME
    return Role.REGISTER if profile.only_rises or is_named else Role.VOLUME


def _drop(series: Iterable[Series], role: Role = Role.OTHER) -> None:
    for one in series:
        one.role = role


def _drop_summary_sheets(series: list[Series]) -> None:
    """Daily totals, or a list of repairs, beside the worksheets that hold the logger's values."""
    sheets = grouped(series, _sheet)
    if len(sheets) > 1:
        coarse = [all(one.profile.step_s >= _SUMMARY_STEP_S for one in own) for own in sheets]
        if not all(coarse):
            _drop(chain.from_iterable(compress(sheets, coarse)))


def _drop_extremes(series: list[Series]) -> None:
    """A name such as "Max Street" is a district, unless the same place has a mean too."""
    extremes = {one: None for one in series if says(one.text, Word.EXTREME) and not _is_forced(one)}
    others = [one for one in series if one not in extremes]
    sites, beside = set(map(_site, others)), _by_labels(others)
    for group in grouped(extremes, _site):
        first, words = group[0], place_words(group[0].text)
        # The mean may be under a word that is not known.
        has_mean = _site(first) in sites or (
            (len(group) > 1 or not words)
            and any(words <= place_words(one.text) for one in beside.get(first.place, []))
        )
        if has_mean:
            _drop(group, Role.EXTREME)
        elif len(group) > 1 or (first.places and says(first.name, Word.EXTREME)):
            _ask_for_inflow(first)


def _drop_unnamed_extremes(series: list[Series]) -> None:
    """Two columns beside a mean, named like it but for a word, of which one is below and one above.

    "Low" and "high" are its extremes. Other words may as well name the upper and lower town.
    """
    for group in _by_labels(series).values():
        for at, mean in enumerate(group):
            if not says(mean.name, Word.MEAN) or says(mean.name, Word.DISTRICT):
                continue
            alike = [
                one
                for one in group[max(at - 2, 0) : at + 3]
                if place_words(mean.name) < place_words(one.name)
                and one.unit == mean.unit
                and not (says(one.name, Word.MEAN) or _is_forced(one))
            ]
            levels = sorted(one.profile.mean for one in alike)
            if not alike or not levels[0] < mean.profile.mean < levels[-1]:
                continue
            if known := [one for one in alike if says(one.name, Word.HIGH_OR_LOW)]:
                _drop(known, Role.EXTREME)
            else:
                ask(
                    mean,
                    f"{shown(alike[0].name)} may be a district, or an extreme of"
                    f" {shown(mean.name)}; name each column of flows with --value-column",
                )


def _drop_uses(series: list[Series]) -> None:
    """A table with a row for each district may hold its billed use, losses or night flow."""
    for group in _by_labels(list(filter(_has_district, series))).values():
        uses = [one for one in group if says(one.name, Word.USE) and not one.value.is_chosen]
        if len(uses) == len(group):
            _ask_for_inflow(uses[0])
        _drop(uses)


def _ask_for_inflow(series: Series) -> NoReturn:
    ask(
        series,
        f"{shown(series.value.title)} does not sound like the districts' inflow; name the column"
        " that is with --value-column",
    )


def _is_told(series: Series) -> bool:
    """A word for a volume says nothing if the only unit is that of a flow."""
    role = series.quantity.role
    return role is not None and (role, series.role) != (Role.VOLUME, Role.FLOW)


def _settle_untold(series: list[Series], options: TableOptions) -> None:
    """Series whose name and unit do not say what they are."""
    untold = [one for one in series if not _is_told(one) and not _is_forced(one)]
    told = list(filter(_is_told, series))
    if not untold or len(series) == 1:
        return
    # Beside "Flow", the columns are named after quantities and not after districts.
    by_quantity = {
        one.place for one in told if one.role is not Role.REGISTER and not place_words(one.name)
    }
    # Without a header, a number that never changes beside one that does is a logger's code.
    has_codes = not series[0].layout.table.has_header
    changing = {one.place for one in untold if one.places and one.profile.falls}
    lacks_unit = bool(told) and options.unit is None
    _drop(
        one
        for one in untold
        if one.place in by_quantity
        or one.profile.counts_rows
        or (has_codes and one.profile.rises == one.profile.falls == 0 and one.place in changing)
        or (lacks_unit and one.profile.night_share > _NO_DIP)
    )
    flows = [one for one in series if one.role in (Role.FLOW, Role.VOLUME)]
    # If the rows differ only by district, they all hold the same quantity.
    is_one_quantity = len({one.name for one in flows}) == 1 and all(map(_has_district, flows))
    if len(flows) < 2 or is_one_quantity or options.unit is None:
        return
    any_dips = any(one.profile.night_share < _CLEAR_DIP for one in flows)
    has_named_flow = any(one.quantity.factor is None for one in told)
    has_others = any(
        column.quantity.role in (Role.OTHER, Role.PRESSURE) for column in series[0].layout.columns
    )
    is_mixed = has_named_flow or has_others
    # Warmth and sunshine fall at night too, so that a dip proves nothing among named quantities.
    is_by_quantity = has_others and any(one.quantity == (Role.FLOW, None) for one in told)
    for one in filter(set(untold).__contains__, flows):
        share = one.profile.night_share
        is_doubtful = not share < _CLEAR_DIP if is_mixed else any_dips and share > _NO_DIP
        is_doubtful |= is_by_quantity or (is_mixed and one.profile.is_mostly_zero)
        if is_doubtful and not says(one.text, Word.DISTRICT):
            remedy = "name each column of flows with --value-column"
            if one.places or one.name != one.value.name:
                remedy = "if all rows are flows, name their labels' column with --district-column"
            ask(one, f"{shown(one.text)} cannot be told from its name or values; {remedy}")


def _factor(series: Series, options: TableOptions) -> float:
    """NaN without a unit, which is asked for only if the series is used."""
    given = parse_unit(options.unit or "")
    return series.quantity.factor or (given.factor if given else math.nan)


def _mean_m3h(series: Series) -> float:
    profile = series.profile
    if series.role is Role.REGISTER:
        return profile.growth_per_h * series.factor
    per_hour = HOUR_S / profile.step_s if series.role is Role.VOLUME else 1
    return profile.mean * series.factor * per_hour


def _drop_duplicates(series: list[Series]) -> None:
    """Of the same water, a flow is used before its register, and that before its volumes."""
    for better, worse in combinations((Role.FLOW, Role.REGISTER, Role.VOLUME), 2):
        kept = [one for one in series if one.role is better]
        sites, beside = set(map(_site, kept)), _by_labels(kept)
        for one in series:
            if one.role is worse and not _is_forced(one):
                others = beside.get(one.place, [])
                if _site(one) in sites or any(_is_same_water(one, other) for other in others):
                    one.role = Role.DUPLICATE


def _is_same_water(series: Series, other: Series) -> bool:
    if series.role is Role.REGISTER:
        is_unnamed = not place_words(series.name) or not place_words(other.name)
        # --unit is the flow's, so that the register's own is not known.
        if is_unnamed or series.quantity.factor is None:
            return True
    is_near = abs(series.value.column.index - other.value.column.index) <= _NEAR_COLUMNS
    return is_near and math.isclose(_mean_m3h(series), _mean_m3h(other), rel_tol=_SAME_WATER)


def _drop_totals(series: list[Series]) -> None:
    for group in grouped(series, _sheet):
        totals = [one for one in group if says(one.text, Word.TOTAL)]
        parts = [one for one in group if not says(one.text, Word.TOTAL)]
        for one in totals if len(parts) > 1 else ():
            is_sum = math.isclose(_mean_m3h(one), sum(map(_mean_m3h, parts)), rel_tol=_SAME_WATER)
            if (is_sum or not place_words(one.text)) and (one.places or not _is_forced(one)):
                one.role = Role.TOTAL


def _settle_sum(found: Sum) -> str:
    """A calculated sum is left out, unless the user or the table calls it a district."""
    total = found.total
    parts = " + ".join(shown(one.text) for one in found.parts[:_NAMED_PARTS])
    parts += " + …" * (len(found.parts) > _NAMED_PARTS)
    is_district = _has_district(total) if total.places else _is_forced(total)
    if is_district or not found.is_calculated:
        return (
            f"{shown(total.text)} was read as a district, but it is close to {parts}; if it is"
            " their total, the same water is counted twice"
        )
    total.role = Role.TOTAL
    option = "--district-column" if total.places else "--value-column"
    return (
        f"{shown(total.text)} is the sum {parts} and was left out; if it is a district, give"
        f" {option}"
    )


def _check_unit(series: Series, options: TableOptions) -> None:
    own, given = parse_unit(series.unit), parse_unit(options.unit or "")
    title = shown(series.value.title)
    if math.isnan(series.factor):
        fault = f"the unit {shown(series.unit)} is not known" if series.unit else "it has no unit"
        ask(
            series,
            f"column {title}: {fault}; give --unit, such as L/s, m3/h, m3 or L, or choose the"
            " columns with --value-column, --district-column or --meter-column",
        )
    if own and given and series.value.unit_column is None and own != given:
        ask(series, f"the unit of {title} contradicts --unit; leave that option out")
    if series.role is Role.REGISTER and not own and given and given.is_flow:
        ask(
            series,
            f"{title} only rises, as a register does, but --unit is a flow; give a unit such as"
            " m3, or name the column with --value-column if it does hold flows",
        )


def _check_register(series: Series, options: TableOptions) -> None:
    if options.volumes or series.role is Role.FLOW:
        return
    title, profile = shown(series.value.title), series.profile
    is_named = says(series.name, Word.REGISTER, Word.TOTAL)
    if series.role is Role.REGISTER and profile.rises < _FEWEST_RISES and not is_named:
        ask(
            series,
            f"the few volumes of {title} only rise, as a register does; give --volumes register"
            " or --volumes interval",
        )
    is_lost = series.role is Role.VOLUME or profile.count < 2
    if (
        is_lost
        and says(series.name, Word.REGISTER)
        and says_only(series.name, Word.REGISTER, Word.METER)
    ):
        ask(
            series,
            f"{title} holds readings, but not one rising register; name the column of meter ids"
            " with --meter-column, or give --volumes interval",
        )


def _refuse_meters(series: list[Series]) -> None:
    """Registers under labels that are not districts are as likely those of homes."""
    registers = [one for one in series if one.role is Role.REGISTER and not _has_district(one)]
    for group in grouped(registers, lambda one: (_sheet(one), one.value.title)):
        if len(group) > 1 and group[0].places:
            first = group[0]
            differing = [at for at, text in first.places.items() if group[1].places.get(at) != text]
            title = shown(first.layout.table.header[min(differing or first.places).column])
            ask(
                first,
                f"there are {len(group):,} registers, one for each {title}. If they are meters,"
                " `import` reads them with --meter-column. If each is a district's inlet, give"
                " --district-column",
            )
