"""How much of a battery's net energy was charging, which the balancing market never nets with discharge."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from gateway.journal import JournalReader
from market import metering
from market.slots import slot_of
from shirei.accounting.facts import AssessmentAsked, PlannedFinely
from shirei.accounting.telemetry import Telemetry


class Charging(NamedTuple):
    """Further columns of a battery's meter log. None where only the net figure is known."""

    plan_charge_kwh: Decimal | None
    charge_kwh: Decimal | None


def charging_of(
    reader: JournalReader,
    resource: str,
    telemetry: Telemetry,
    net_kwh: Mapping[datetime, tuple[Decimal | None, Decimal | None]],
) -> dict[datetime, Charging]:
    """`net_kwh` is each slot's plan and meter. Empty unless the resource is assessed as a battery."""
    asked = list(reader.facts(AssessmentAsked, resource=resource))
    if not asked or asked[-1].terms.kind != "battery":
        return {}
    planned, measured = _planned(reader, resource), _measured(telemetry)
    return {
        slot: Charging(_part_of(plan, planned.get(slot)), _part_of(actual, measured.get(slot)))
        for slot, (plan, actual) in net_kwh.items()
    }


class _Flows:
    def __init__(self) -> None:
        self.given = self.taken = Decimal(0)

    def add(self, kwh: Decimal) -> None:
        self.given += max(kwh, Decimal(0))
        self.taken += max(-kwh, Decimal(0))

    @property
    def netted(self) -> Decimal:
        """What went one way, and came back."""
        return min(self.given, self.taken)


def _part_of(net_kwh: Decimal | None, flows: _Flows | None) -> Decimal | None:
    """The net figure is the one that is settled, so the finer ones only say how much it hides."""
    if net_kwh is None or flows is None:
        return None
    return round(max(-net_kwh, Decimal(0)) + flows.netted, 3)


def _planned(reader: JournalReader, resource: str) -> dict[datetime, _Flows]:
    kwh: dict[datetime, Decimal] = {}
    for fact in reader.facts(PlannedFinely, resource=resource):
        for number, kw in enumerate(fact.kw):
            kwh[fact.start + timedelta(seconds=number * fact.seconds)] = (
                (kw or 0) * Decimal(fact.seconds) / 3600
            )
    slots: defaultdict[datetime, _Flows] = defaultdict(_Flows)
    for start, each in kwh.items():
        slots[slot_of(start)].add(each)
    return slots


def _measured(telemetry: Telemetry) -> dict[datetime, _Flows]:
    """Each minute's energy, and from readings of power that are finer, what that hides in turn."""
    slots: defaultdict[datetime, _Flows] = defaultdict(_Flows)
    for start, kw in telemetry.average_kw(60).items():
        slots[slot_of(start)].add(kw / 60)
    for start, minute in telemetry.power(60):
        if netted := min(minute.energy - minute.drawn, -minute.drawn) / metering.HOUR:
            slots[slot_of(start)].add(netted)
            slots[slot_of(start)].add(-netted)
    return slots
