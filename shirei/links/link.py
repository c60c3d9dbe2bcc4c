"""What a link offers to scenarios, reports and the console."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from groundwork.config import Instant, Settings
from groundwork.instants import show
from groundwork.messages import msg
from shirei.lab.orders import OrderRules
from shirei.lab.resource_keys import Resource
from shirei.lab.testbed import Testbed
from shirei.output.log import LinkFormat


class Participant(NamedTuple):
    """A device that takes part in a scenario."""

    name: str
    real: bool
    speaks_tls: bool
    judged_by_slot: bool
    """It has a contract or an assessment."""


class ScenarioKeys(Settings):
    """The keys that any link may read. A link with keys of its own at the top of the file extends this."""

    start: Instant
    end: Instant
    resources: tuple[Resource, ...] = ()

    def participants(self) -> list[Participant]:
        return [
            Participant(
                each.name,
                not each.emulated,
                each.speaks_tls,
                bool(each.contract or each.assessment or each.awards),
            )
            for each in self.resources
        ]

    def order_rules(self) -> OrderRules:
        return OrderRules()

    def report_delay(self) -> timedelta:
        """The longest that a device may keep a reading before it sends it."""
        return timedelta(0)

    def check_within(self, moment: datetime, place: str) -> None:
        if not self.start <= moment <= self.end:
            raise ValueError(
                msg(
                    "{place}: {moment} is outside the scenario, {start} to {end}.",
                    place=place,
                    moment=show(moment),
                    start=show(self.start),
                    end=show(self.end),
                )
            )


@dataclass(frozen=True)
class Link:
    format: LinkFormat
    """Its name, and how its facts are shown."""
    set_up: Callable[[Testbed, Any], Awaitable[None]]
    """Opens its ends for a scenario, whose resources and emulated devices have been declared."""
    resource_keys: type[Resource] | None = None
    """For `[[resources]]` with `link = "NAME"`. Where that key has a default, it may be left out."""
    scenario_keys: type[ScenarioKeys] | None = None
