"""Energy priced by the output bands that it crosses: V1, V2 and V4."""

import decimal
import gc
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

from groundwork.messages import Message, msg, msg_in
from market.exact import decimal_text
from market.settlement.clauses import BandPricedContract, Prices
from market.settlement.lines import Formula, Line, OutputBand
from market.settlement.period import Period, month_of
from market.settlement.product import Charge, Entry
from market.settlement.statement import Ledger
from market.slots import SLOT_HOURS, slot_at
from market.tables import Table

NO_PRICES = msg("no [[prices]] table of the contract applies yet")

V1 = Charge("v1", msg("Up (V1)"), headings=("上げ調整費用", "上げ調整料金", "V1料金"))
V2 = Charge("v2", msg("Down (V2)"), headings=("下げ調整費用", "下げ調整料金", "V2料金"), received=True)

_ZERO = Decimal()
_ENDLESS = Decimal("Infinity")
_UNROUNDED = decimal.Context(prec=decimal.MAX_PREC)


def unrounded() -> "decimal._ContextManager":
    """Sums and products of any length. Never divide under it: a quotient is a `Fraction`."""
    return decimal.localcontext(_UNROUNDED)


@dataclass(frozen=True, eq=False)
class Rate:
    charge: str
    band: OutputBand
    offered: Decimal | None
    cap: Decimal | None = None

    @cached_property
    def price(self) -> Decimal | None:
        return self.offered if self.offered is None or self.cap is None else min(self.offered, self.cap)

    @cached_property
    def remark(self) -> Message | None:
        if self.offered is None or self.price == self.offered:
            return None
        return msg("The offer of {price} is over the price cap.", price=decimal_text(self.offered))


Step = tuple[int, Rate, Decimal, Decimal]
"""A row's move within one band: the row, its rate, and where the move begins and ends."""


class PriceBands:
    """One table of prices as band edges on an axis of metered kWh.

    A generator moves on the axis from its plan to its actual. Demand moves from zero to its baseline less
    its actual, so its edges are mirrored below zero. The edges are scaled to the meter, and the readings
    are not scaled, so each sum needs only one division by (1 - loss rate).
    """

    def __init__(
        self,
        contract: BandPricedContract,
        prices: Prices,
        *,
        cap: Decimal | None = None,
        v4: Rate | None = None,
    ) -> None:
        self.since = prices.since
        self.demand = contract.resource == "demand"
        self.share = contract.metered_share
        self._divisor = None if self.share == 1 else Fraction(self.share)
        tops = [*(band.from_kw for band in prices.bands[1:]), v4.band.from_kw if v4 else None]
        spans = [OutputBand(*pair) for pair in zip([_ZERO, *filter(None, tops[:-1])], tops, strict=True)]
        self._up = [Rate("v1", span, band.v1, cap) for span, band in zip(spans, prices.bands, strict=True)]
        self._down = [Rate("v2", span, band.v2, cap) for span, band in zip(spans, prices.bands, strict=True)]
        if v4:
            self._up.append(v4)
            self._down.append(Rate("v2", v4.band, prices.bands[-1].v2, cap))
        with unrounded():
            edges = [rate.band.from_kw * SLOT_HOURS * self.share for rate in self._up[1:]]
            if self.demand:
                edges = [*(-edge for edge in reversed(edges)), _ZERO, *edges]
                self._up, self._down = (rates[::-1] + rates for rates in (self._up, self._down))
        self._edges = [*edges, _ENDLESS]

    def steps(self, meter: Table, rows: Iterable[int]) -> Iterator[Step]:
        edges, up, down, demand = self._edges, self._up, self._down, self.demand
        plans, actuals = meter["plan_kwh"], meter["actual_kwh"]
        for row in rows:
            begin, end = (_ZERO, plans[row] - actuals[row]) if demand else (plans[row], actuals[row])
            if begin < end:
                band = bisect_right(edges, begin)
                while (edge := edges[band]) < end:
                    yield row, up[band], begin, edge
                    begin, band = edge, band + 1
                yield row, up[band], begin, end
            elif end < begin:
                band = bisect_left(edges, begin)
                while band and (edge := edges[band - 1]) > end:
                    yield row, down[band], begin, edge
                    begin, band = edge, band - 1
                yield row, down[band], begin, end

    def delivered(self, metered_kwh: Decimal) -> Fraction:
        return _exact(metered_kwh) / self._divisor if self._divisor else _exact(metered_kwh)


class _BandLine(Line):
    """A year has tens of thousands. Each keeps its money as the meter saw it, and shares its rate."""

    __slots__ = ("_bands", "_begin", "_end", "metered_yen")

    def __init__(
        self, bands: PriceBands, month: date, start: datetime, plan: Decimal, actual: Decimal, step: Step
    ) -> None:
        """Under `unrounded`, for a rate that has a price."""
        _, rate, begin, end = step
        self._bands, self._begin, self._end = bands, begin, end
        self.month, self.start, self.plan_kwh, self.actual_kwh = month, start, plan, actual
        self.charge, self.band, self.price, self.remark = rate.charge, rate.band, rate.price, rate.remark
        self.resource = self.article = ""
        self.metered_yen: Decimal = (end - begin) * rate.price  # type: ignore[operator]

    @property
    def amount(self) -> Fraction:  # type: ignore[override]
        return self._bands.delivered(self.metered_yen)

    @property
    def kwh(self) -> Fraction:  # type: ignore[override]
        return self._bands.delivered(_UNROUNDED.subtract(self._end, self._begin))

    @property
    def formula(self) -> Formula:  # type: ignore[override]
        bands, begin, end = self._bands, self._begin, self._end
        if not bands.demand:
            return Formula("({} - {}) × {}", end, begin, cast(Decimal, self.price))
        plan, actual = cast(Decimal, self.plan_kwh), cast(Decimal, self.actual_kwh)
        whole = end == _UNROUNDED.subtract(plan, actual)
        far = delivery_formula(plan, actual, bands.share) if whole else bands.delivered(end)
        energy = Formula("({} - {})", far, bands.delivered(begin)) if begin else Formula("{}", far)
        return Formula("{} × {}", energy, cast(Decimal, self.price))

    def __reduce__(self) -> tuple[Any, ...]:
        return Line, tuple(getattr(self, each.name) for each in fields(Line))


def _exact(number: Decimal) -> Fraction:
    """As `Fraction(number)`, which takes four times as long to check a ratio that is in its lowest terms."""
    fraction: Any = object.__new__(Fraction)
    fraction._numerator, fraction._denominator = number.as_integer_ratio()
    return fraction  # type: ignore[no-any-return]


def delivery_formula(more: Decimal, less: Decimal, metered_share: Decimal) -> Formula:
    if metered_share == 1:
        return Formula("({} - {})", more, less)
    return Formula("({} - {}) ÷ {}", more, less, metered_share)


@contextmanager
def _no_search_for_garbage() -> Iterator[None]:
    """Lines make no cycles, and searching them as they are made took a quarter of a statement's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_no_search_for_garbage()
def post_energy(
    ledger: Ledger, meter: Table, rows: Sequence[int], price_tables: Iterable[PriceBands]
) -> None:
    """Settle the rows, which are in order and have both readings, each by the prices of its day."""
    bands_from = {bands.since: bands for bands in price_tables}
    months = Period(meter.starts[0].date(), meter.starts[-1].date()).months()
    days = sorted({*bands_from, *months})
    cuts = [bisect_left(rows, slot_at(day, 1), key=meter.starts.__getitem__) for day in days]
    bands = None
    for day, (first, end) in zip(days, pairwise([*cuts, len(rows)]), strict=True):
        bands = bands_from.get(day, bands)
        if first == end or not ledger.takes(month_of(day)):
            continue
        if bands is None:
            for row in rows[first:end]:
                ledger.leave_out(meter.starts[row], NO_PRICES, meter.source)
        else:
            _post_rows(ledger, meter, rows[first:end], bands, month_of(day))


def _post_rows(ledger: Ledger, meter: Table, rows: Sequence[int], bands: PriceBands, month: date) -> None:
    starts, plans, actuals = meter.starts, meter["plan_kwh"], meter["actual_kwh"]
    metered_yen: defaultdict[str, Decimal] = defaultdict(Decimal)
    with unrounded():
        for step in bands.steps(meter, rows):
            row, rate, _, _ = step
            if rate.offered is None:
                ledger.leave_out(starts[row], unpriced(rate.charge, bands.since), meter.source)
            else:
                ledger.lines.append(
                    line := _BandLine(bands, month, starts[row], plans[row], actuals[row], step)
                )
                metered_yen[rate.charge] += line.metered_yen
    for charge, yen in metered_yen.items():
        ledger.sums[month, charge] += bands.delivered(yen)


def unpriced(charge: str, since: date) -> Message:
    return msg("the contract's prices from {since} have no {charge}", since=since, charge=charge)


def resource_terms(contract: BandPricedContract) -> Iterator[Entry]:
    """What a statement's summary says of the resource."""
    if contract.resource == "demand":
        yield msg_in("statement", "Resource"), msg_in("statement", "Demand")
        yield msg("Loss rate"), f"{decimal_text((contract.loss_rate or 0) * 100)}%"
        return
    yield msg_in("statement", "Resource"), msg("Generator")
    if contract.rated_kw is not None:
        yield msg("Rated output (kW)"), contract.rated_kw
