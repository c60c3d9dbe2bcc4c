"""A scenario's resources on the dedicated line (専用線オンライン), as the file gives them."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from emulators.settings import Kw, PlanStep
from gateway.line.facts import Outcome
from gateway.line.signals import RunOrder
from gateway.points import parse_address
from groundwork.config import Instant, NearbyPath, Settings
from groundwork.errors import InputError
from groundwork.messages import message_of, msg
from shirei.lab.resource_keys import Resource

Fault = Literal["route-a", "route-b", "both-routes", "excluded"]
SetpointKw = Annotated[Decimal, Field(ge=0, le=100_000_000)]


def _checked_route(text: str) -> str:
    try:
        parse_address(text, "")
    except InputError as error:
        raise ValueError(message_of(error)) from None
    return text


class ScriptedSetpoint(Settings):
    at: Instant
    kw: SetpointKw | None = None
    order: RunOrder | None = None
    expect: Outcome | None = None
    """Unless it is given, an answer that refuses fails the run."""

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.kw is None) == (self.order is None):
            raise ValueError(msg('give either kw, or order = "start", "stop" or "plan".'))
        return self


class ScriptedFault(Settings):
    fault: Fault
    start: Instant
    end: Instant | None = None

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError(msg("end must be after start."))
        return self


class LineResource(Resource):
    link: Literal["line"]
    map: NearbyPath | None = None
    plain: bool = False
    telemetry_seconds: float = Field(default=5, ge=0.1, le=60)
    timeout_seconds: float = Field(default=1, ge=0.05, le=60)
    stale_seconds: float = Field(default=10, ge=2, le=600)
    answer_seconds: float = Field(default=5, ge=0.05, le=600)
    resend_seconds: float | None = Field(default=None, ge=1, le=3600)
    setpoints: tuple[ScriptedSetpoint, ...] = ()
    faults: tuple[ScriptedFault, ...] = ()

    # For a real plant.
    routes: tuple[Annotated[str, AfterValidator(_checked_route)], ...] = Field(default=(), max_length=2)
    min_kw: SetpointKw | None = None
    max_kw: SetpointKw | None = None
    allow_stop: bool = False
    plan_kw: Kw | None = None
    plan: tuple[PlanStep, ...] = ()

    @property
    def speaks_tls(self) -> bool:
        return not self.plain

    @property
    def moments(self) -> list[datetime]:
        return [*(each.at for each in self.setpoints), *(fault.start for fault in self.faults)]

    def as_real(self) -> Self:
        """The faults that were scripted for the emulated plant go with it."""
        kept: dict[str, object] = {"faults": ()}
        if self.device:
            kept["plan_kw"], kept["plan"] = self.device.written_plan
        real = super().as_real().model_copy(update=kept)
        if problem := real._problem():
            raise InputError(f"--outside {self.name}: " + problem)
        return real

    @model_validator(mode="after")
    def _can_be_played(self) -> Self:
        if problem := self._problem():
            raise ValueError(problem)
        return self

    def _problem(self) -> str | None:
        if self.resend_seconds is not None and self.resend_seconds < self.telemetry_seconds:
            return msg(
                "resend_seconds cannot be under telemetry_seconds: a setpoint is sent again after a read."
            )
        if self.emulated:
            planned = self.plan or self.plan_kw is not None
            return msg("an emulated unit's plan belongs under [resources.generator].") if planned else None
        if not self.routes or self.min_kw is None or self.max_kw is None or self.min_kw > self.max_kw:
            return msg(
                'a real plant needs routes = ["HOST:PORT"], and min_kw up to max_kw for its setpoints.'
            )
        if self.faults:
            return msg("only an emulated device can be given faults.")
        if self.plan and self.plan_kw is None:
            return msg("plan_kw is required with a plan: it applies until the first step.")
        for number, each in enumerate(self.setpoints, 1):
            if each.kw is not None and not self.min_kw <= each.kw <= self.max_kw:
                return msg(
                    "setpoints[{number}] is {kw:,f} kW, which is outside min_kw and max_kw.",
                    number=number,
                    kw=each.kw,
                )
            if each.order in ("start", "stop") and not self.allow_stop:
                return msg(
                    "setpoints[{number}] would {order} a real plant, which needs allow_stop = true.",
                    number=number,
                    order=each.order,
                )
        return None
