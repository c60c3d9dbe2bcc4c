"""The plans and forecasts that a resource files in the balancing market."""

from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np

from emulators.device import Device
from market.assessment.balancing.record import at_sending_end
from market.assessment.balancing.source import FiledPlan
from market.assessment.products import AssessmentTerms
from market.balancing.awards import by_slot, runs_of
from market.slots import SLOT, slots_between
from market.tables import TableOptions
from shirei.accounting.facts import PlannedFinely
from shirei.lab.testbed import Testbed

_MINUTE = timedelta(minutes=1)


async def file_forecast(testbed: Testbed, name: str, device: Device, terms: AssessmentTerms) -> None:
    """An emulator files what it would do with no order: by the minute, and for a load by the slot too."""
    kind = terms.kind or ("demand" if device.quantity == "load" else "generator")

    def filed_kw(start: datetime, length: timedelta) -> float:
        kw = device.planned_kwh(start, start + length) * (timedelta(hours=1) / length)
        net = float(at_sending_end(np.array([kw]), kind, terms)[0])
        return -net if kind == "demand" else net

    played = set(slots_between(testbed.start, testbed.end or testbed.start))
    slots = set(by_slot(terms.awards)) or played
    if kind == "battery" and terms.spare_capacity != "none":  # its every slot is settled, by direction
        slots |= played
    for run in runs_of(sorted(slots)):
        minutes = (run[0] + n * _MINUTE for n in range(30 * len(run)))
        kws = tuple(Decimal(f"{filed_kw(start, _MINUTE):.3f}") for start in minutes)
        testbed.journal.append(
            PlannedFinely(at=testbed.clock.now(), resource=name, start=run[0], seconds=60, kw=kws)
        )
    if terms.awards and (terms.loss_rate or not device.settings.has_plan):
        # Only what is drawn is corrected for losses, so a slot that may turn is summed by the minute.
        step = _MINUTE if kind in ("battery", "mixed") else SLOT
        count = SLOT // step
        await testbed.plan_by_slot(
            name, lambda slot: sum(filed_kw(slot + n * step, step) for n in range(count)) / count / 2
        )


def file_plan(
    testbed: Testbed, name: str, path: Path, options: TableOptions | None, shift: timedelta
) -> None:
    """A user's plan, if its rows are shorter than a slot."""
    if (plan := FiledPlan(path, options)).step < SLOT and plan.kw:
        first, count = min(plan.kw), (max(plan.kw) - min(plan.kw)) // plan.step + 1
        kws = tuple(plan.kw.get(first + n * plan.step) for n in range(count))
        now, seconds = testbed.clock.now(), plan.step.seconds
        testbed.journal.append(
            PlannedFinely(at=now, resource=name, start=first + shift, seconds=seconds, kw=kws)
        )
