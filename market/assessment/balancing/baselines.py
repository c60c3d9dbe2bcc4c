"""The balancing market's three ways to a baseline (基準値), for one run of awarded slots (article 34)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg
from market.assessment.balancing.log_rows import Rows
from market.assessment.balancing.record import BASELINE_WINDOW, measured_baseline
from market.assessment.balancing.samples import exact, instant, ms
from market.balancing.terms import BaselineMethod
from market.exact import decimal_text, round_half_up
from market.notes import Remark, placed
from market.slots import SLOT, name_slots, slot_of, slots_between
from market.tables import Column, Files, TableOptions
from market.tables.axis import minutes
from market.tables.headings import PLAN_KWH
from market.tables.reader import read_slot_records
from market.tables.summary import summary_of

LEAD = timedelta(hours=1)
"""A forecast covers this long before the award, and is due this long before each slot."""

_RETAILER = Column("retailer", "text", ("小売電気事業者", "小売電気事業者コード", "小売"), required=False)
_GROUP = Column("group", "text", ("balancing_group", "bg", "BGコード", "需要BG"), required=False)


class Stretch(NamedTuple):
    start: datetime
    end: datetime
    kw: Fraction


@dataclass(frozen=True)
class MarketBaseline:
    method: BaselineMethod
    start: datetime
    stretches: Sequence[Stretch]
    """The baseline at the sending end, as fine as the method makes it."""
    notes: Sequence[Remark]
    read: str
    """What was read, in one line."""
    by_retailer: Mapping[datetime, Mapping[str, Fraction]] = field(default_factory=dict)

    @property
    def kwh(self) -> dict[datetime, Fraction]:
        slots: dict[datetime, Fraction] = {}
        for start, end, kw in self.stretches:
            for slot in slots_between(slot_of(start), end):
                hours = Fraction(ms(min(end, slot + SLOT) - max(start, slot)), ms(timedelta(hours=1)))
                slots[slot] = slots.get(slot, 0) + kw * hours
        return slots

    @property
    def due(self) -> datetime | None:
        """When a forecast for the first awarded slot can last be filed or changed."""
        return self.start - LEAD if self.method == "forecast" else None


def awarded_slots(start: datetime, end: datetime) -> list[datetime]:
    if start != slot_of(start) or end != slot_of(end) or end <= start:
        raise InputError(
            msg("--start and --end must be the edges of the awarded slots, like 12:00 and 15:00.")
        )
    return list(slots_between(start, end))


def measured(
    files: Files,
    slots: Sequence[datetime],
    method: BaselineMethod,
    loss_rate: Decimal | None,
    retailers: Mapping[str, Decimal],
    options: TableOptions | None = None,
) -> MarketBaseline:
    """直前計測型 or 逐次計測型, from a log of the whole list's load."""
    rows = Rows(files, options)
    name = next((each for each in ("load_kw", "actual_kw") if rows.has(each)), None)
    if name is None:
        cause = msg("it has no column load_kw or actual_kw (実績). Name one, such as --column load_kw=C.")
        raise InputError(placed(rows.source, cause))
    if rows.step > BASELINE_WINDOW:
        cause = msg(
            "its rows are {step} apart, but this baseline is a mean over 5 minutes.",
            step=minutes(timedelta(milliseconds=rows.step)),
        )
        raise InputError(placed(rows.source, cause))
    notes = [*map(Remark.of, rows.notes)]
    if loss_rate is None:
        notes.append(
            Remark(msg("No --loss-rate is given, so the load is taken as at the sending end."), True)
        )
    meter, stretches = rows.samples(name), []
    for since, until, mean in measured_baseline(meter, slots, method):
        window = {"since": show(instant(since - BASELINE_WINDOW)), "until": show(instant(since))}
        if (kw := exact(mean)) is None:
            cause = msg(
                "it has no reading from {since} to {until}, so there is no baseline, and assessment Ⅰ "
                "would count 0 kW.",
                **window,
            )
            raise InputError(placed(rows.source, cause))
        if exact(meter.mean(since - BASELINE_WINDOW, since)) is None:
            notes.append(
                Remark(msg("Missing readings from {since} to {until} are left out.", **window), True)
            )
        stretches.append(Stretch(instant(since), instant(until), kw / (1 - Fraction(loss_rate or 0))))
    read = msg(
        "Read {name}: {column} every {step}, from {first} to {last}.",
        name=rows.name,
        column=name,
        step=minutes(timedelta(milliseconds=rows.step)),
        first=show(instant(rows.first)),
        last=show(instant(rows.last)),
    )
    found = MarketBaseline(method, slots[0], stretches, notes, read)
    shares = {slot: split(kwh, retailers) for slot, kwh in found.kwh.items()} if retailers else {}
    return replace(found, by_retailer=shares)


def split(kwh: Fraction, weights: Mapping[str, Decimal]) -> dict[str, Fraction]:
    """In proportion and to the nearest kWh. The first retailer takes what is left over (pages 365-366)."""
    whole = Fraction(sum(weights.values()))
    shares = {name: Fraction(round_half_up(kwh * Fraction(each) / whole)) for name, each in weights.items()}
    shares[next(iter(shares))] += round_half_up(kwh) - sum(shares.values())
    return shares


def forecast(files: Files, slots: Sequence[datetime], options: TableOptions | None = None) -> MarketBaseline:
    """事前予測型: the member's own figures, checked as a filing is, and added up over its retailers."""
    table = read_slot_records(files, [PLAN_KWH, _RETAILER, _GROUP], options)
    needed: dict[datetime, dict[tuple[str, str], Fraction]] = {
        slot: {} for slot in slots_between(slots[0] - LEAD, slots[-1] + SLOT)
    }
    for row, slot in enumerate(table.starts):
        if slot not in needed or (kwh := table[PLAN_KWH.name][row]) is None:
            continue
        party = (table["retailer"][row] or "", table["group"][row] or "")
        if party in needed[slot]:
            cause = msg(
                "{slot} has a second row for one retailer and balancing group. File their sum, {kwh} kWh.",
                slot=show(slot),
                kwh=decimal_text(needed[slot][party] + Fraction(kwh)),
            )
            raise InputError(placed(table.place(row, PLAN_KWH.name), cause))
        needed[slot][party] = Fraction(kwh)
    if missing := [slot for slot, parts in needed.items() if not parts]:
        cause = msg(
            "it has no baseline for {slots}. A forecast covers the award and the hour before it.",
            slots=name_slots(missing),
        )
        raise InputError(placed(table.source, cause))
    notes = [*map(Remark.of, table.notes), *_absent_parties(needed)]
    stretches = [
        Stretch(slot, slot + SLOT, 2 * sum(parts.values(), Fraction())) for slot, parts in needed.items()
    ]
    by_retailer: dict[datetime, dict[str, Fraction]] = {}
    for slot, parts in needed.items():
        for (retailer, _), part in parts.items():
            if retailer:
                own = by_retailer.setdefault(slot, {})
                own[retailer] = own.get(retailer, 0) + part
    read = summary_of(table.origins, list(dict.fromkeys(table.starts)))
    return MarketBaseline("forecast", slots[0], stretches, notes, read, by_retailer)


def _absent_parties(needed: Mapping[datetime, Mapping[tuple[str, str], Fraction]]) -> Iterator[Remark]:
    for party in dict.fromkeys(party for parts in needed.values() for party in parts):
        if slots := [slot for slot, parts in needed.items() if party not in parts]:
            name = " ".join(filter(None, party))
            yield Remark(msg("{name} has no figure for {slots}.", name=name, slots=name_slots(slots)), True)
