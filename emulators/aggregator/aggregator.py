"""The aggregator: one meter over many sites, which it keeps on the orders that it has accepted."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import chain

from emulators.aggregator.battery_site import BatterySite
from emulators.aggregator.settings import AggregatorSettings, no_such_site
from emulators.aggregator.sharing import Share, share
from emulators.aggregator.site import Cut, Site, make_sites
from emulators.device import Device, DeviceAction, Instruction
from groundwork.errors import InputError
from groundwork.instants import JST, show
from groundwork.messages import msg, msg_in
from market.calendar import days_from
from market.slots import SLOT, slot_at

# Sites hold their schedules this far ahead, which is more than the longest delay. They are renewed hourly.
_HORIZON_SECONDS = 6 * 3600
_RENEWAL_SECONDS = 3600
# Only this much of an order is checked before it is accepted; half an hour of one that has no end.
_LONGEST_CHECK = timedelta(hours=48)
_OPEN_ENDED_CHECK = timedelta(minutes=30)
_TOLERANCE_KW = 0.001


class Aggregator(Device):
    settings: AggregatorSettings

    def __init__(self, settings: AggregatorSettings, start: datetime) -> None:
        self.settings = settings
        self.sites = make_sites(settings, start)
        self.batteries = {
            name: BatterySite(name, alike, start) for alike in settings.batteries for name in alike.names
        }
        self._every: dict[str, Site | BatterySite] = {**self.sites, **self.batteries}
        self._lfc_kw = 0.0
        self._hz: float | None = None
        self._now = start.timestamp()
        self._instructions: Sequence[Instruction] = ()
        self._renew_at = math.inf
        self._absences: Counter[str] = Counter()
        self._dropped: set[str] = set()
        changes = [(out.start.timestamp(), 1, out.site) for out in settings.drop_outs]
        changes += [(out.end.timestamp(), -1, out.site) for out in settings.drop_outs if out.end]
        self._changes = deque(sorted(changes))
        self.advance(start)

    @property
    def power_kw(self) -> float:
        return math.fsum(site.power_kw(self._now) for site in self._every.values())

    @property
    def energy_kwh(self) -> float:
        return math.fsum(site.energy_kwh(self._now) for site in self._every.values())

    def advance(self, now: datetime) -> None:
        until = now.timestamp()
        while (due := min(self._renew_at, self._changes[0][0] if self._changes else math.inf)) <= until:
            self._now = max(self._now, due)
            while self._changes and self._changes[0][0] <= self._now:
                _, change, name = self._changes.popleft()
                self._absences[name] += change
            self._share_again()
        self._now = max(self._now, until)

    def planned_kw(self, at: datetime) -> float:
        return math.fsum(site.planned_kw(at.timestamp()) for site in self._every.values())

    def undisturbed_kwh(self, first: date, last: date) -> dict[datetime, Decimal]:
        """Each slot of these days as written, with no order, to 1 Wh. One that a file lacks is left out."""
        slots = {}
        for day in days_from(first, last):
            by_site = [site.load.slots_kwh(day) for site in self.sites.values()]
            starts = [slot_at(day, number) + self.settings.shift for number in range(1, 49)]
            for site in self.batteries.values():
                by_site.append([-site.battery.planned_kwh(start, start + SLOT) for start in starts])
            for number, kwhs in enumerate(zip(*by_site, strict=True), 1):
                if None not in kwhs:
                    slots[slot_at(day, number)] = Decimal(f"{math.fsum(kwhs):.3f}")
        return slots

    def refusal(self, instruction: Instruction, now: datetime) -> str | None:
        return self.refusal_of_steps([instruction], now)

    def refusal_of_steps(self, steps: Sequence[Instruction], now: datetime) -> str | None:
        """For the steps of one order, in their order. Each uses up endurance that the next may need."""
        self.advance(now)
        start, last = max(steps[0].start, now), steps[-1]
        until = min(last.end or max(last.start, now) + _OPEN_ENDED_CHECK, start + _LONGEST_CHECK)
        # Earlier orders count, since they use up endurance.
        earlier = [
            replace(standing, end=min(standing.end or start, start))
            for standing in self._instructions
            if start - _LONGEST_CHECK < (standing.end or start) and standing.start < start
        ]
        first_seen = max(now, start - _LONGEST_CHECK)
        earlier = [replace(standing, start=max(standing.start, first_seen)) for standing in earlier]
        try:
            shares = self._share([*earlier, *steps], until.timestamp())
        except InputError:  # beyond the load file, or the calendar
            return msg_in("refusal", "The sites' load is not known for the whole of that time.")
        own = [each for each in shares if each.start >= start.timestamp()]
        starts = {max(step.start, now).timestamp() for step in steps}
        late = (self._lateness(each) for each in own if each.start in starts)
        return next(filter(None, chain(map(_shortfall, own), late)), None)

    def follow(self, instructions: Sequence[Instruction], now: datetime) -> None:
        self.advance(now)
        if tuple(instructions) != self._instructions:
            self._instructions = tuple(instructions)
            self._share_again()

    def follow_lfc(self, kw: float, now: datetime) -> None:
        self.advance(now)
        self._lfc_kw = kw
        self._regulate()

    def follow_frequency(self, hz: float | None, now: datetime) -> None:
        self.advance(now)
        self._hz = hz
        self._regulate()

    def span_kw(self, at: datetime) -> tuple[float, float]:
        least, most = super().span_kw(at)
        reach_kw = sum(2 * site.battery.settings.rating_kw for site in self.batteries.values())
        return least - reach_kw, max(0.0, most) + reach_kw

    def drop(self, site: str, now: datetime) -> None:
        """A site stops responding until `restore`, and the others make up for it."""
        self.advance(now)
        self._dropped.add(self.site(site).name)
        self._share_again()

    def restore(self, site: str, now: datetime) -> None:
        """Undo `drop`. A timed drop-out still runs its course."""
        self.advance(now)
        self._dropped.discard(self.site(site).name)
        self._share_again()

    def site(self, name: str) -> Site | BatterySite:
        if name not in self._every:
            raise InputError(
                msg("In this aggregator {problem}", problem=no_such_site(name, list(self._every)))
            )
        return self._every[name]

    def actions(self) -> list[DeviceAction]:
        return [
            DeviceAction("fault-drop-site", msg("Drop a site"), self._drop_one),
            DeviceAction("restore", msg("Restore its sites"), self._restore_all),
        ]

    def _drop_one(self, now: datetime) -> str:
        name = next((name for name, site in self._every.items() if site.responding), None)
        if name is None:
            return msg("Every site has dropped out already.")
        self.drop(name, now)
        return msg("Site {name} dropped out.", name=name)

    def _restore_all(self, now: datetime) -> str:
        for name in self._every:
            self.restore(name, now)
        return msg("The dropped sites respond again.")

    def _share(self, instructions: Sequence[Instruction], until: float) -> list[Share]:
        return list(share(instructions, list(self._every.values()), self.settings.derates, self._now, until))

    def _share_again(self) -> None:
        for name, site in self._every.items():
            if not self._absences[name] and name not in self._dropped:
                site.responding = True
            elif site.responding:
                site.drop(self._now)
        until = self._now + _HORIZON_SECONDS
        shares = self._share(self._instructions, until)
        for position, site in enumerate(self._every.values()):
            if site.responding:
                site.follow(
                    [Cut(each.start, each.end, each.site_kws[position]) for each in shares], self._now
                )
        self._regulate()
        unfinished = any(each.end is None or each.end.timestamp() > until for each in self._instructions)
        self._renew_at = self._now + _RENEWAL_SECONDS if unfinished else math.inf

    def _regulate(self) -> None:
        """Only batteries are fast enough. Those that respond share LFC by their rated power."""
        sites = self.batteries.values()
        rated_kw = sum(site.battery.settings.rated_kw for site in sites if site.responding) or math.inf
        for site in sites:
            site.regulate(self._lfc_kw * site.battery.settings.rated_kw / rated_kw, self._hz, self._now)

    def _lateness(self, first: Share) -> str | None:
        by = first.start + self.settings.grace_minutes * 60
        reached = []
        for site, kw in zip(self._every.values(), first.site_kws, strict=True):
            least, most = site.reach_kw(self._now, by)
            reached.append(min(kw, most) if first.wanted_kw > 0 else max(kw, least))
        reached_kw = math.fsum(reached) if first.wanted_kw > 0 else -math.fsum(reached)
        if reached_kw >= abs(first.wanted_kw) - _TOLERANCE_KW:
            return None
        return msg_in(
            "refusal",
            "The notice is too short: the sites reach {kw:,.0f} kW of {ordered_kw:,.0f} kW by {time} JST.",
            kw=max(0.0, reached_kw),
            ordered_kw=abs(first.wanted_kw),
            time=_shown(by),
        )


def _shortfall(piece: Share) -> str | None:
    given_kw, wanted_kw = abs(math.fsum(piece.site_kws)), abs(piece.wanted_kw)
    if given_kw >= wanted_kw - _TOLERANCE_KW:
        return None
    values = {
        "kw": math.floor(given_kw + _TOLERANCE_KW),
        "ordered_kw": wanted_kw,
        "time": _shown(piece.start),
    }
    if piece.wanted_kw > 0 and piece.derated:
        return msg_in(
            "refusal",
            "The sites can shed {kw:,} kW of {ordered_kw:,.0f} kW at {time} JST, during a planned outage.",
            **values,
        )
    if piece.wanted_kw > 0:
        return msg_in(
            "refusal", "The sites can shed {kw:,} kW of {ordered_kw:,.0f} kW at {time} JST.", **values
        )
    if piece.derated:
        return msg_in(
            "refusal",
            "The sites can add {kw:,} kW of {ordered_kw:,.0f} kW at {time} JST, during a planned outage.",
            **values,
        )
    return msg_in("refusal", "The sites can add {kw:,} kW of {ordered_kw:,.0f} kW at {time} JST.", **values)


def _shown(seconds: float) -> str:
    return show(datetime.fromtimestamp(seconds, JST))
