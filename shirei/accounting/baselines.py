"""The baselines of a load's calls, from its history and its telemetry."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg
from market.baseline import Baseline, BaselineRules, baseline
from market.slots import SLOT, SLOTS_PER_DAY


@dataclass(frozen=True)
class Baselines:
    calls: list[Baseline]
    failures: dict[datetime, str]
    """By the call's start."""

    @property
    def kwh(self) -> dict[datetime, Decimal]:
        """Each call's own slots; the rest of its day follows the day's first call."""
        slots: dict[datetime, Decimal] = {}
        for call in reversed(self.calls):
            slots |= call.day_kwh
        for call in self.calls:
            slots |= call.kwh
        return slots


def find_baselines(
    load: Mapping[datetime, Decimal],
    called: Collection[datetime],
    followed: Collection[datetime],
    rules: BaselineRules,
    dr_days: Collection[date],
    shift: timedelta = timedelta(0),
) -> Baselines:
    """One baseline for each run of `called` slots. In the `followed` ones the load may have moved.

    Days and their kinds are those of `shift` earlier.
    """
    undisturbed, found = moved(load, -shift), Baselines([], {})
    followed = {slot - shift for slot in followed}
    past_calls = {*dr_days, *(slot.date() for slot in followed)}
    for run in _runs([slot - shift for slot in called]):
        try:
            call = baseline(undisturbed, run[0], run[-1] + SLOT, rules, past_calls)
        except InputError as error:
            found.failures[run[0] + shift] = msg(
                "The call at {time} has no baseline. {error}", time=show(run[0] + shift), error=error
            )
            call = None
        # Load shed for this call must not drag down the same-day adjustment of a later one.
        for slot in (slot for slot in run if slot in followed):
            if call:
                undisturbed[slot] = call.kwh[slot]
            else:
                undisturbed.pop(slot, None)
        if call:
            found.calls.append(replace(call, kwh=moved(call.kwh, shift), day_kwh=moved(call.day_kwh, shift)))
    return found


def moved(kwh: Mapping[datetime, Decimal], shift: timedelta) -> dict[datetime, Decimal]:
    return {slot + shift: value for slot, value in kwh.items()}


def _runs(slots: Collection[datetime]) -> Iterator[list[datetime]]:
    run: list[datetime] = []
    for slot in sorted(slots):
        if run and (slot != run[-1] + SLOT or len(run) == SLOTS_PER_DAY):
            yield run
            run = []
        run.append(slot)
    if run:
        yield run
