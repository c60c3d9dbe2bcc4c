"""A scenario's resources on the dedicated line (専用線オンライン), as the file gives them."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from emulators.settings import SignedKw, SignedPlanStep
from emulators.table import type_of
from gateway.line.facts import Outcome
from gateway.line.maps import load_map
from gateway.line.outbox import cannot_take
from gateway.line.protocols import Protocol
from gateway.line.signals import COMMAND, PULSES, RunOrder, SignalMap
from gateway.points import parse_address
from groundwork.config import Instant, NearbyPath, Settings
from groundwork.errors import InputError
from groundwork.messages import join, listed, message_of, msg
from market.balancing.rules import Area, AreaName, rules
from shirei.lab.resource_keys import Resource
from shirei.links.line.scripts import EdcScript, FrequencyScript, LfcScript, Script

Fault = Literal["route-a", "route-b", "both-routes", "excluded"]
SetpointKw = Annotated[Decimal, Field(ge=-100_000_000, le=100_000_000)]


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
    protocol: Protocol = "modbus"
    map: NearbyPath | None = None
    plain: bool = False
    telemetry_seconds: float = Field(default=5, ge=0.1, le=60)
    timeout_seconds: float = Field(default=1, ge=0.05, le=60)
    stale_seconds: float = Field(default=10, ge=2, le=600)
    answer_seconds: float = Field(default=5, ge=0.05, le=600)
    resend_seconds: float | None = Field(default=None, ge=1, le=3600)
    setpoints: tuple[ScriptedSetpoint, ...] = ()
    faults: tuple[ScriptedFault, ...] = ()
    area: AreaName | None = None
    """Gives the nominal frequency and the periods. Left out, it is that of the contract or assessment."""
    frequency: FrequencyScript | None = None
    lfc: LfcScript | None = None
    edc: EdcScript | None = None

    # For a real plant.
    routes: tuple[Annotated[str, AfterValidator(_checked_route)], ...] = Field(default=(), max_length=2)
    min_kw: SetpointKw | None = None
    max_kw: SetpointKw | None = None
    allow_stop: bool = False
    plan_kw: SignedKw | None = None
    plan: tuple[SignedPlanStep, ...] = ()

    @property
    def speaks_tls(self) -> bool:
        return not self.plain

    @property
    def moments(self) -> list[datetime]:
        scripted = (moment for script in self.scripts for moment in script.moments)
        return [*(each.at for each in self.setpoints), *(fault.start for fault in self.faults), *scripted]

    @property
    def scripts(self) -> list[Script]:
        return [script for script in (self.frequency, self.lfc, self.edc) if script]

    @property
    def takes_power(self) -> bool:
        return super().takes_power or (not self.emulated and self.min_kw is not None and self.min_kw < 0)

    @property
    def balancing(self) -> bool:
        """Whether it needs the default map's points for LFC, frequency and state of charge."""
        return bool(self.lfc or self.frequency) or self.is_battery

    @property
    def area_rules(self) -> Area | None:
        area = self.area or self._assessed_area
        return rules().areas[area] if area else None

    @property
    def _assessed_area(self) -> AreaName | None:
        return terms.area if (terms := self.assessment_terms()) else None

    @property
    def lfc_signal(self) -> Literal["value", "pulse"] | None:
        area = self.area_rules
        return (self.lfc.signal or area.lfc_signal) if self.lfc and area else None

    @property
    def poll_seconds(self) -> float:
        """A response to LFC or to the frequency is judged by the second."""
        fast = (self.lfc or self.frequency) and "telemetry_seconds" not in self.model_fields_set
        return 1 if fast else self.telemetry_seconds

    def signal_map(self) -> SignalMap:
        return load_map(self.map, self.protocol, balancing=self.balancing)

    def unplayable(self, *, ordered: bool) -> str | None:
        return self.unplayable_on(self.signal_map(), ordered=ordered)

    def unplayable_on(self, line_map: SignalMap, *, ordered: bool) -> str | None:
        needs = {
            "[[orders]]": COMMAND if ordered else (),
            "frequency": ("simulated_hz",) if self.frequency else (),
            "lfc": () if not self.lfc else PULSES if self.lfc_signal == "pulse" else ("lfc_kw",),
            "edc": ("order",) if self.edc and not line_map.takes("plan") else (),
        }
        for key, points in needs.items():
            if missing := [name for name in points if name not in line_map.points]:
                return msg("{key} needs {points} in its map.", key=key, points=listed(missing))
        for number, each in enumerate(self.setpoints, 1):
            place = f"setpoints[{number}]"
            if each.order is not None and not line_map.takes(each.order):
                return join(": ", [place, cannot_take(line_map, each.order)])
            try:
                line_map.describe({} if each.kw is None else {"setpoint_kw": each.kw})
            except InputError as error:
                return join(": ", [place, message_of(error)])
        return self._resend_problem(self.resend_seconds or line_map.resends_every())

    def _resend_problem(self, seconds: float | None) -> str | None:
        if seconds is None or seconds >= self.poll_seconds:
            return None
        return msg("resend_seconds cannot be under telemetry_seconds: a setpoint is sent again after a read.")

    def as_real(self) -> Self:
        """The faults that were scripted for the emulated plant go with it."""
        kept: dict[str, object] = {"faults": ()}
        if self.device:
            kept["plan_kw"], kept["plan"] = self.device.written_plan
            if self.lfc and self.lfc.pulse_kw is None and self.device.lfc_pulse_kw:
                kept["lfc"] = self.lfc.model_copy(update={"pulse_kw": Decimal(str(self.device.lfc_pulse_kw))})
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
        if (
            problem := self._resend_problem(self.resend_seconds)
            or self._script_problem()
            or self._sign_problem()
        ):
            return problem
        if self.device:
            planned = self.plan or self.plan_kw is not None
            return (
                msg("an emulated unit's plan belongs under [resources.{key}].", key=type_of(self.device).key)
                if planned
                else None
            )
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

    def _sign_problem(self) -> str | None:
        kws = (self.plan_kw, *(step.kw for step in self.plan), *(each.kw for each in self.setpoints))
        negative = next((kw for kw in kws if kw is not None and kw < 0), None)
        if negative is None or self.takes_power:
            return None
        return msg(
            "{kw:,g} kW is negative, which is only for a battery, or a real plant whose min_kw is under 0.",
            kw=negative,
        )

    def _script_problem(self) -> str | None:
        if self.area and self._assessed_area not in (None, self.area):
            return msg(
                "its area is {area} here, and {other} in its contract or assessment.",
                area=self.area,
                other=self._assessed_area,
            )
        if not self.scripts:
            return None
        if (area := self.area_rules) is None:
            return msg('frequency, lfc and edc need an area, such as area = "tokyo".')
        if self.frequency and (problem := self.frequency.problem_in(area.hz)):
            return "frequency.steps: " + problem
        if self.edc and self.setpoints:
            return msg("give edc or setpoints, not both: EDC is sent as setpoints.")
        if self.emulated:
            return None
        if (self.lfc or self.edc) and self.plan_kw is None and self.plan_file is None:
            return msg(
                "lfc and edc are changes against the plan, so a real plant needs plan_kw or plan_file."
            )
        if self.lfc and self.lfc_signal == "pulse" and self.lfc.pulse_kw is None:
            return msg("LFC goes as pulses, so give lfc.pulse_kw: how far one pulse moves the plant.")
        return None
