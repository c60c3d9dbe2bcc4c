"""Events. Only a VTN sends them, so these checks serve `shirei lint`."""

from collections import Counter
from datetime import timedelta

from conformance.passive import targets
from conformance.passive.check import ABSENT, PRESENT, Checker, Checks
from conformance.passive.tree import Element, at, every, has, length, local, number, text, texts, unit_of
from gateway.openadr.scalars import write_duration
from groundwork.messages import msg

checks = Checks()

_NONE, _POWER, _ENERGY = ("none",), ("power",), ("energy",)
_PER_KWH: dict[str, tuple[str, ...]] = {
    "price": ("currencyPerKWh",),
    "priceRelative": ("currencyPerKWh",),
    "priceMultiplier": _NONE,
}
_UNITS: dict[str, dict[str, tuple[str, ...]]] = {
    "ELECTRICITY_PRICE": _PER_KWH,
    "ENERGY_PRICE": _PER_KWH,
    "DEMAND_CHARGE": {
        "price": ("currencyPerKW",),
        "priceRelative": ("currencyPerKW",),
        "priceMultiplier": _NONE,
    },
    "BID_PRICE": {"price": ("currency", "currencyPerKW", "currencyPerKWh", "currencyPerThm")},
    "BID_LOAD": {"setpoint": _POWER},
    "BID_ENERGY": {"setpoint": _ENERGY},
    "CHARGE_STATE": {"setpoint": _ENERGY, "delta": _ENERGY, "multiplier": _NONE},
    "LOAD_DISPATCH": {"setpoint": _POWER, "delta": _POWER, "multiplier": _NONE, "level": _POWER},
    "LOAD_CONTROL": {
        f"x-loadControl{kind}": _NONE for kind in ("Capacity", "LevelOffset", "Setpoint", "PercentOffset")
    },
}
_RANGES = {
    ("CHARGE_STATE", "multiplier"): (0, 1),
    ("LOAD_DISPATCH", "level"): (-10, 10),
    ("LOAD_CONTROL", "x-loadControlCapacity"): (0, 1),
}
_VALUES = "strm:intervals/ei:interval/ei:signalPayload/ei:payloadFloat/ei:value"


@checks.message(
    "distribution.descriptor",
    (41, 63, 105, 107, 115),
    msg("Events are described in full"),
    msg(
        "Fill in requestID and x-eiNotification, give all events one createdDateTime, and give each "
        "at most one venID and no signalID twice."
    ),
    "oadrDistributeEvent",
)
def descriptors(checker: Checker, message: Element) -> None:
    problem = msg("The distribution has no requestID.")
    checker.require(
        text(message, "pyld:requestID"), at(message, "pyld:requestID"), problem, "requestID", ABSENT
    )
    created = set(texts(message, ".//ei:eventDescriptor/ei:createdDateTime"))
    problem = msg("Its events differ in createdDateTime.")
    one = msg("one value")
    checker.require(
        checker.trial.within(len(created), at_most=1),
        message,
        problem,
        one,
        ", ".join(sorted(created)),
        rule=115,
    )
    for event in every(message, "oadr:oadrEvent/ei:eiEvent"):
        vens = texts(event, "ei:eiTarget/ei:venID")
        problem = msg("The target has several venIDs.")
        checker.require(
            checker.trial.within(len(vens), at_most=1),
            at(event, "ei:eiTarget"),
            problem,
            one,
            ", ".join(vens),
            rule=63,
        )
        period = at(event, "ei:eiActivePeriod/xcal:properties")
        problem = msg("The active period has no x-eiNotification.")
        checker.require(has(period, "ei:x-eiNotification"), period, problem, PRESENT, ABSENT, rule=105)
        for signal_id, times in Counter(texts(event, ".//ei:signalID")).items():
            problem = msg("A signalID is used twice in one event.")
            checker.require(times == 1, event, problem, msg("unique"), signal_id, rule=107)


@checks.message(
    "distribution.intervals",
    (8, 2, 100, 101, 102, 103),
    msg("Intervals fill the active period"),
    msg("Give each interval a duration, a uid counting from 0 and one value, and no dtstart."),
    "oadrDistributeEvent",
)
def intervals(checker: Checker, message: Element) -> None:
    for event in every(message, "oadr:oadrEvent/ei:eiEvent"):
        total = length(at(event, "ei:eiActivePeriod/xcal:properties"))
        for signal in every(event, ".//ei:eiEventSignal"):
            _stream(checker, signal, total, uid_rule=2, sum_rule=8)
        for baseline in every(event, ".//ei:eiEventBaseline"):
            _stream(checker, baseline, length(baseline), uid_rule=101, sum_rule=102)


def _stream(checker: Checker, holder: Element, total: timedelta | None, uid_rule: int, sum_rule: int) -> None:
    parts = every(holder, "strm:intervals/ei:interval")
    for place, part in enumerate(parts):
        uid = text(part, "xcal:uid/xcal:text")
        problem = msg("Interval uids do not count from 0.")
        checker.require(uid == str(place), at(part, "xcal:uid"), problem, str(place), uid, rule=uid_rule)
        values = len(every(part, "ei:signalPayload/ei:payloadFloat"))
        problem = msg("An interval does not hold exactly one value.")
        checker.require(values == 1, part, problem, "1", str(values), rule=100)
        problem = msg("An interval has no duration.")
        checker.require(has(part, "xcal:duration"), part, problem, PRESENT, ABSENT, rule=102)
        problem = msg("An interval has a dtstart of its own.")
        checker.require(not has(part, "xcal:dtstart"), part, problem, ABSENT, PRESENT, rule=103)
    lengths = [each for each in map(length, parts) if each is not None]
    # An event without an end has no length for its intervals to match.
    if total and len(lengths) == len(parts):
        summed = sum(lengths, timedelta())
        problem = msg("The intervals do not add up to the period.")
        checker.require(
            summed == total, holder, problem, *map(write_duration, (total, summed)), rule=sum_rule
        )


@checks.message(
    "distribution.signals",
    (104, 9, 14, 116),
    msg("Signals follow the table of well-known signals"),
    msg(
        "Use a type, unit and range from the standard's table 1, or a signal name that begins with "
        "x-. Until the event is active, the currentValue of SIMPLE is 0."
    ),
    "oadrDistributeEvent",
)
def signals(checker: Checker, message: Element) -> None:
    for event in every(message, "oadr:oadrEvent/ei:eiEvent"):
        for signal in every(event, ".//ei:eiEventSignal"):
            name, kind = text(signal, "ei:signalName"), text(signal, "ei:signalType")
            if name.upper() == "SIMPLE":
                _simple(checker, signal, kind, text(event, ".//ei:eventStatus"))
            elif name in _UNITS:
                _well_known(checker, signal, name, kind)


def _simple(checker: Checker, signal: Element, kind: str, status: str) -> None:
    problem = msg("SIMPLE is not of type level.")
    checker.require(kind == "level", at(signal, "ei:signalType"), problem, "level", kind, rule=116)
    for value in every(signal, _VALUES):
        problem = msg("A SIMPLE value is out of range.")
        checker.require(number(value) in (0, 1, 2, 3), value, problem, "0, 1, 2, 3", text(value), rule=9)
    for value in every(signal, "ei:currentValue//ei:value"):
        problem = msg("currentValue is not 0 outside the event.")
        checker.require(status == "active" or number(value) == 0, value, problem, "0", text(value), rule=14)


def _well_known(checker: Checker, signal: Element, name: str, kind: str) -> None:
    problem = msg("{name} does not have this type.", name=name)
    if not checker.require(
        kind in _UNITS[name], at(signal, "ei:signalType"), problem, ", ".join(_UNITS[name]), kind
    ):
        return
    unit = "none" if (element := unit_of(signal)) is None else local(element)
    family = unit.removesuffix("Real").removesuffix("Apparent").removesuffix("Reactive")
    problem = msg("{name} {kind} has the wrong unit.", name=name, kind=kind)
    checker.require(family in _UNITS[name][kind], signal, problem, ", ".join(_UNITS[name][kind]), unit)
    if (name, kind) in _RANGES:
        low, high = _RANGES[name, kind]
        for value in every(signal, _VALUES):
            read = number(value)
            kept = (
                read is not None
                and checker.trial.within(read, at_least=low, at_most=high)
                and (kind != "level" or read.is_integer())
            )
            problem = msg("A {name} value is out of range.", name=name)
            checker.require(kept, value, problem, f"{low} … {high}", text(value))


@checks.message(
    "distribution.device-class",
    (111,),
    msg("A signal's target holds device classes"),
    targets.FIX,
    "oadrDistributeEvent",
)
def device_class(checker: Checker, message: Element) -> None:
    for target in every(message, ".//ei:eiEventSignal/ei:eiTarget"):
        targets.only_device_classes(checker, target)
