"""The resource under test: a device file, which holds the keys of one resource of a scenario."""

from datetime import date
from decimal import Decimal
from pathlib import Path

from pydantic import BaseModel

from groundwork.config import TomlFile
from groundwork.errors import InputError
from groundwork.flows import upward_sign
from groundwork.messages import listed, msg
from market.assessment.pretest import FormHeader
from market.assessment.products import OpenTerms
from shirei.lab.device_keys import with_device_keys
from shirei.lab.resource_keys import Resource
from shirei.links.line.keys import LineResource
from shirei.links.openadr.keys import VenResource
from shirei.pretest.script import Keys, Script

_SCENARIO_KEYS = ("profile", "mqtt", "seed")
_PLAYED_KEYS = ("contract", "energy_contract", "awards", "setpoints", "frequency", "edc")
_OWN_TERMS = ("awards", "start", "end", "mid_run")
_USUAL_AREA = "tokyo"


class _Opening(BaseModel):
    assessment: OpenTerms = OpenTerms()
    form: FormHeader = FormHeader()


class Subject:
    """The keys are checked while they are still those of the user's file, so an error names its line."""

    def __init__(
        self,
        path: Path | None,
        script: Script,
        day: date,
        *,
        link: str | None,
        area: str | None,
        outside: str | None,
    ) -> None:
        self._script, self._day = script, day
        self.file = file = TomlFile(path) if path else TomlFile.of({}, Path("pretest"))
        if path and not file.data:
            raise InputError(
                msg("{path}: it describes nothing. `shirei init` writes examples under devices/.", path=path)
            )
        self.header, keys = file.validate(_Opening, day=day).form, file.data
        keys.pop("form", None)
        self._refuse_scripts()
        self._around = {key: keys.pop(key) for key in _SCENARIO_KEYS if key in keys}
        signals = script.pattern.signals
        link = (
            link or keys.get("link") or ("line" if signals != {"commands"} or "routes" in keys else "openadr")
        )
        if link != "line" and signals != {"commands"}:
            raise InputError(msg("A frequency and LFC go only on the dedicated line. Give --link line."))
        keys |= {"name": outside or keys.get("name", "device" if path else "battery"), "link": link}
        self._on_line = link == "line"
        self._edc = self._on_line and script.pattern.product != "hatsudo-shirei"

        own_area = keys.pop("area", None)
        terms = keys["assessment"] = keys.get("assessment", {}) | script.assessment()
        stated_area = area or own_area or terms.get("area")
        if stated_area or self._edc:
            terms["area"] = stated_area or _USUAL_AREA
        if path is None and outside is None:
            keys["battery"] = _battery(script.capacity_kw)
        self._add_signals()
        self.resource = self._validated()
        self.real = outside is not None or not self.resource.emulated
        if self.real and self._edc and not stated_area:
            raise InputError(msg("A real plant needs --area, which gives its frequency and its periods."))
        if "frequency" in signals:
            keys["assessment"] = _declared_droop(self.resource) | terms
            self.resource = self._validated()
        self._check()

    def scenario(self, opening: Keys) -> TomlFile:
        orders = [] if self._edc else self._script.orders(self.resource.name)
        keys = self._around | opening | {"resources": [self.file.data], "orders": orders}
        return TomlFile.of(keys, self.file.path)

    def _refuse_scripts(self) -> None:
        keys = self.file.data
        given = [key for key in _PLAYED_KEYS if key in keys]
        given += (f"assessment.{key}" for key in _OWN_TERMS if key in keys.get("assessment", {}))
        if isinstance(lfc := keys.get("lfc", {}), dict):
            given += (f"lfc.{key}" for key in lfc if key not in ("signal", "pulse_kw", "seconds"))
        else:
            given.append("lfc")
        if given:
            raise InputError(
                msg(
                    "{path}: take out {keys}. The pre-test's pattern says what is sent and judged.",
                    path=self.file.path,
                    keys=listed(given),
                )
            )

    def _add_signals(self) -> None:
        keys = self.file.data
        lfc = keys.pop("lfc", {})
        if self._on_line:
            keys.pop("ven", None)  # a device file serves on either link
            terms = self.file.validate(_Opening, day=self._day).assessment
            keys |= self._script.signals(terms, edc=self._edc)
            keys.get("lfc", {}).update(lfc)

    def _validated(self) -> Resource:
        model: type[Resource] = LineResource if self._on_line else VenResource
        return self.file.validate(with_device_keys(model), day=self._day)

    def _check(self) -> None:
        """What would otherwise come out only after an hour of real time."""
        resource, pattern = self.resource, self._script.pattern
        terms = resource.assessment_terms()
        assert terms is not None
        if pattern.product == "primary" and not (terms.rated_kw and terms.droop_percent):
            raise InputError(
                msg(
                    "{path}: 一次 is judged against the droop. Give rated_kw and droop_percent under "
                    "[assessment], or give an emulated device its droop.",
                    path=self.file.path,
                )
            )
        if not (self.real and isinstance(resource, LineResource) and pattern.product != "primary"):
            return
        plant = resource.as_real()
        if plant.plan_kw is None or plant.min_kw is None or plant.max_kw is None or plant.plan:
            return
        shares = (step.percent for test in pattern.tests for step in (*test.commands, *test.lfc))
        change_kw = upward_sign(plant.quantity or "output") * self._script.capacity_kw * max(shares) / 100
        if not plant.min_kw <= (kw := Decimal(str(plant.plan_kw)) + change_kw) <= plant.max_kw:
            raise InputError(
                msg(
                    "{path}: the test would take it to {kw:,.0f} kW, which is outside min_kw and max_kw.",
                    path=self.file.path,
                    kw=kw,
                )
            )


def _battery(kw: Decimal) -> Keys:
    """The bundled emulator: just large enough, with charge for the longest pattern."""
    return {"rated_kw": kw, "capacity_kwh": 4 * kw, "soc_percent": 95, "droop": {"percent": 1}}


def _declared_droop(resource: Resource) -> Keys:
    """An emulator declares the droop that it has. Several batteries count as one of their summed rating."""
    if not (governors := resource.device.governors if resource.device else []):
        return {}
    rated_kw = sum(kw for _, kw in governors)
    percent = rated_kw / sum((droop.base_kw or kw) / droop.percent for droop, kw in governors)
    figures = {
        "rated_kw": rated_kw,
        "droop_percent": percent,
        "dead_band_hz": max(droop.dead_band_hz for droop, _ in governors),
    }
    return {key: Decimal(f"{value:.9g}") for key, value in figures.items()} | {
        "droop_from": governors[0][0].shape
    }
