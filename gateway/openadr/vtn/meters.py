"""Which of a VEN's points are meters, such that adding them up counts nothing twice."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Literal

from gateway.facts import Quantity
from gateway.openadr.messages import Target, Unit
from gateway.openadr.messages.parts import SCALES
from gateway.openadr.profile import PointProfile, ReportProfile
from gateway.openadr.vtn.facts import OfferedPoint
from groundwork.messages import msg, msg_in

PointKey = tuple[str, str]
"""A point's specifier and rID."""

# Power comes first: a value in Wh may be a register or an interval's energy, and peers say which badly.
_UNITS: dict[str, Literal["kW", "kWh"]] = {"powerReal": "kW", "energyReal": "kWh"}
_TO_KILO = {scale: Decimal(10) ** (power - 3) for scale, power in SCALES.items()}
_MEASURED_TYPES = ("usage", "reading", "demand", "avgUsage", "avgDemand")
_NOT_MEASURED = ("Peak", "Projected", "Contract")
_QUANTITIES = {
    "load": msg_in("quantity", "load"),
    "output": msg_in("quantity", "output"),
    "delivery": msg_in("quantity", "delivery"),
}
_ADVICE = msg("Name its meters under [[reports.points]] in the profile.")


@dataclass(frozen=True, slots=True)
class Meter:
    point: str
    quantity: Quantity
    unit: Literal["kW", "kWh"]
    factor: Decimal
    """From the wire's value to kW or kWh."""
    energy: Literal["auto", "interval", "register"]
    whole: str = ""
    parts: int = 1
    """Both as in a `Reading`."""


def sources_of(*targets: Target | None) -> tuple[str, ...]:
    """What the targets name besides the VEN itself, each as `kind:id`."""
    kinds = [member.name for member in fields(Target) if member.name != "ven_ids"]
    named = {
        f"{kind}:{entry}"
        for target in targets
        if target
        for kind in kinds
        for entry in getattr(target, kind)
        if entry
    }
    return tuple(sorted(named))


def unit_of(unit: Unit | None) -> tuple[str, str]:
    """The kind and scale. A `customUnit` that is written kW, say, is as plain as `powerReal` with k."""
    if unit is None:
        return "", "none"
    scale = unit.scale or "none"
    found = re.fullmatch("([kM]?)(Wh?)", unit.units) if unit.kind == "customUnit" else None
    if found is None or (found[1] and scale != "none"):  # kW with the scale k may mean kW or MW
        return unit.kind, scale
    return "powerReal" if found[2] == "W" else "energyReal", found[1] or scale


def rule_for(point: OfferedPoint, profile: ReportProfile) -> PointProfile | None:
    return next(
        (rule for rule in profile.points if rule.r_id == point.r_id or fnmatchcase(point.r_id, rule.r_id)),
        None,
    )


def choose_meters(
    points: Sequence[OfferedPoint], profile: ReportProfile
) -> tuple[dict[PointKey, Meter], str]:
    """The meters among the points of a VEN's metadata, and what kept any from being chosen."""
    live, problem = _choose([point for point in points if point.report_name == profile.usage_name], profile)
    past, past_problem = _choose(
        [point for point in points if point.report_name == profile.history_name], profile
    )
    if not live and not problem:
        return _in_sets(past), past_problem
    # History repeats what telemetry said. Only under the same name does it replace that, and not add to it.
    meters = _in_sets(live)
    known = {(meter.point, meter.quantity): meter for meter in meters.values()}
    for key, meter in past.items():
        if same := known.get((meter.point, meter.quantity)):
            meters.setdefault(key, replace(meter, whole=same.whole, parts=same.parts))
    return meters, problem


def _in_sets(meters: dict[PointKey, Meter]) -> dict[PointKey, Meter]:
    """Tell each meter which others it adds up with, so that one which never reports is missed."""
    names: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for meter in meters.values():
        names[meter.quantity, meter.unit].append(meter.point)
    wholes = {
        kind: hashlib.blake2b(repr(sorted(points)).encode(), digest_size=6).hexdigest()
        for kind, points in names.items()
        if len(points) > 1
    }
    return {
        key: replace(meter, whole=wholes[kind], parts=len(names[kind]))
        if (kind := (meter.quantity, meter.unit)) in wholes
        else meter
        for key, meter in meters.items()
    }


def _choose(points: Sequence[OfferedPoint], profile: ReportProfile) -> tuple[dict[PointKey, Meter], str]:
    meters: dict[PointKey, Meter] = {}
    unnamed = []
    for point in points:
        if (rule := rule_for(point, profile)) is None:
            unnamed.append(point)
        elif rule.measures != "nothing":
            if point.unit not in _UNITS:
                return {}, msg(
                    "Point {r_id!r} is in neither W nor Wh, so it cannot be a meter. {advice}",
                    r_id=point.r_id,
                    advice=_ADVICE,
                )
            meters[point.specifier_id, point.r_id] = _meter(point, point.r_id, rule.measures, rule)
    if twice := [
        name for name, count in Counter((m.point, m.unit) for m in meters.values()).items() if count > 1
    ]:
        return {}, msg(
            "Several reports have a point {r_id!r}, and they may or may not add up. {advice}",
            r_id=twice[0][0],
            advice=_ADVICE,
        )
    quantity = profile.other_points
    if (
        quantity == "nothing"
        or not unnamed
        or any(m.quantity in (quantity, "load", "output") for m in meters.values())
    ):
        return meters, ""
    guessed = _without_overlap(
        point
        for point in unnamed
        if point.unit in _UNITS
        and point.report_type in _MEASURED_TYPES
        and point.reading_type not in _NOT_MEASURED
    )
    if not guessed:
        names = ", ".join(repr(point.r_id[:40]) for point in unnamed[:8])
        if not any(point.unit in _UNITS for point in unnamed):
            return meters, msg(
                "None of the points {names} is real power or energy, so nothing is metered.", names=names
            )
        return (
            meters,
            msg(
                "It is not clear which of the points {names} add up to the whole {quantity}. {advice}",
                names=names,
                quantity=_QUANTITIES[quantity],
                advice=_ADVICE,
            ),
        )
    for point in guessed:
        # Some VENs make up new rIDs at every start, so the meter is named after its source.
        name = " ".join(source.partition(":")[2] for source in point.sources)
        meters[point.specifier_id, point.r_id] = _meter(point, name, quantity, None)
    return meters, ""


def _without_overlap(points: Iterable[OfferedPoint]) -> list[OfferedPoint]:
    """The VEN's total if it gives one, or else one point for each source, all in one unit."""
    by_source: defaultdict[tuple[str, ...], list[OfferedPoint]] = defaultdict(list)
    for point in points:
        by_source[point.sources].append(point)
    groups = [by_source[()]] if () in by_source else list(by_source.values())
    named = [source for group in groups for source in group[0].sources]
    kinds = {frozenset(source.partition(":")[0] for source in group[0].sources) for group in groups}
    if len(set(named)) < len(named) or len(kinds) > 1:  # a group may hold a resource that is also listed
        return []
    for unit in _UNITS:
        each = [[point for point in group if point.unit == unit] for group in groups]
        if all(len(found) == 1 for found in each):
            return [found[0] for found in each]
    return []


def _meter(point: OfferedPoint, name: str, quantity: Quantity, rule: PointProfile | None) -> Meter:
    factor = _TO_KILO[point.scale]
    energy = rule.energy if rule else "auto"
    if energy == "auto" and point.report_type != "reading":
        energy = "interval"
    return Meter(name, quantity, _UNITS[point.unit], -factor if rule and rule.negate else factor, energy)
