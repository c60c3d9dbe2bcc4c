"""Energy charges (調整電力量料金), from the billing meter. Articles 42, 43 and 46."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from typing import Literal, NamedTuple

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import Message, msg
from market.exact import round_half_up
from market.settlement.balancing.contract import EnergyPrices, ResourceKeys
from market.settlement.balancing.meter import Resource
from market.settlement.lines import EnergyRange, Formula, Line
from market.settlement.period import month_of
from market.slots import SLOT, slot_of

ARTICLE = "43"


class Move(NamedTuple):
    """Along the ladder of prices, from where the plan stands to where the meter does."""

    start: int
    kwh: int
    plan_kwh: Fraction
    actual_kwh: Fraction
    remark: Message | None = None


def exclusion(resource: Resource, slot: datetime, available_kw: Fraction | None) -> Message | None:
    """Why the slot's deviation is ordinary imbalance, if it is."""
    keys, awards = resource.keys, resource.awards.get(slot)
    # The slot of a trip is out, and the slot of the recovery is in.
    if any(
        slot_of(fault.since) <= slot < max(slot_of(fault.to), slot_of(fault.since) + SLOT)
        for fault in keys.faults
    ):
        return msg("No energy charge: the resource was under a fault.")
    if any(test.since < slot + SLOT and slot < test.to for test in keys.capacity_tests):
        return msg("No energy charge: the slot overlaps an effectiveness test.")
    if keys.spare_capacity != "none":
        return None
    if awards is None or not awards.kw:
        return msg("No energy charge: no award was held.")
    if set(awards.parts) == {"primary"} and awards.itemised:
        return msg("No energy charge: the award is of 一次 alone.")
    if available_kw is not None and available_kw <= 0:
        return msg("No energy charge: no capacity was available.")
    return None


def moves_of(resource: Resource, slot: datetime) -> list[Move] | None:
    """None if a reading is missing. Each adjustment is rounded half up to 1 kWh (article 50)."""
    output, load = resource.sides(slot)
    if output.plan is None or output.actual is None or load.plan is None or load.actual is None:
        return None
    sent, spared = output.actual - output.plan, load.plan - load.actual
    spared -= Fraction(resource.cell(slot, "suppression_kwh") or 0)
    kind = resource.keys.kind
    if kind == "demand":
        return [
            Move(0, round_half_up(spared), load.plan, load.actual * Fraction(resource.keys.metered_share))
        ]
    if kind in ("generator-list", "mixed"):
        return [Move(0, round_half_up(sent + spared), output.plan - load.plan, output.actual - load.actual)]
    own = Move(round_half_up(output.plan), round_half_up(sent), output.plan, output.actual)
    if kind == "generator":
        return [own]
    charging = Move(
        -round_half_up(load.plan), round_half_up(spared), -load.plan, -load.actual, msg("Charging")
    )
    return [own._replace(remark=msg("Discharging")), charging]  # they are never netted


def prices_at(keys: ResourceKeys, slot: datetime) -> EnergyPrices | None:
    index = bisect_right(keys.prices, slot, key=lambda prices: prices.since)
    return keys.prices[index - 1] if index else None


def price_name(keys: ResourceKeys, *, upward: bool, offered: bool) -> Literal["v1", "v2"]:
    """`offered` is whether any awarded capacity was available."""
    if upward:
        return "v2" if keys.spare_capacity == "down" and not offered else "v1"
    return "v2" if keys.spare("down") else "v1"


def lines_of(
    resource: Resource, slot: datetime, move: Move, prices: EnergyPrices, *, offered: bool
) -> Iterator[Line]:
    """One for each band that it crosses. The lowest band reaches down without end."""
    name, sign = price_name(resource.keys, upward=move.kwh > 0, offered=offered), 1 if move.kwh > 0 else -1
    low, high = sorted((Fraction(move.start), Fraction(move.start + move.kwh)))
    edges = [band.from_kwh for band in prices.bands]
    for number, band in enumerate(prices.bands):
        to_kwh = edges[number + 1] if number + 1 < len(edges) else None
        top = high if to_kwh is None else min(high, Fraction(to_kwh))
        if (kwh := top - (max(low, Fraction(band.from_kwh)) if number else low)) <= 0:
            continue
        if (price := getattr(band, name)) is None:
            cause = msg(
                "The prices from {since} need v2, at which {slot} is settled.",
                since=show(prices.since),
                slot=show(slot),
            )
            raise InputError(cause)
        yield Line(
            "up" if sign > 0 else "down",
            month_of(slot),
            sign * kwh * Fraction(price),
            Formula("{} × {}", sign * kwh, price),
            slot,
            sign * kwh,
            EnergyRange(band.from_kwh, to_kwh),
            price,
            move.plan_kwh,
            move.actual_kwh,
            (f"{name.upper()}: " + move.remark) if move.remark else msg("At {price}", price=name.upper()),
            resource.name,
            ARTICLE,
        )
