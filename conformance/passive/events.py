"""Events. Only a VTN sends them, so these checks serve `shirei lint`."""

from collections import Counter
from datetime import timedelta

from conformance.passive import targets
from conformance.passive.check import ABSENT, PRESENT, Checks, Look
from conformance.passive.tree import Element, at, every, has, length, local, number, text, texts, unit_of
from conformance.results import Text
from gateway.openadr.scalars import write_duration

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
    Text("Events are described in full", "イベントの記述がそろっている"),
    Text(
        "Fill in requestID and x-eiNotification, give all events one createdDateTime, "
        "and give each at most one venID and no signalID twice.",
        "requestID と x-eiNotification を入れ、createdDateTime は全イベントで同じ値にしてください。"
        "各イベントの venID は 1 つまでとし、signalID は重複させません。",
    ),
    "oadrDistributeEvent",
)
def descriptors(look: Look, message: Element) -> None:
    en, ja = "The distribution has no requestID.", "配信に requestID がありません。"
    look.require(text(message, "pyld:requestID"), at(message, "pyld:requestID"), en, ja, "requestID", ABSENT)
    created = set(texts(message, ".//ei:eventDescriptor/ei:createdDateTime"))
    en, ja = "Its events differ in createdDateTime.", "イベントごとに createdDateTime が異なります。"
    one = Text("one value", "同一の値")
    look.require(len(created) < 2, message, en, ja, one, ", ".join(sorted(created)), rule=115)
    for event in every(message, "oadr:oadrEvent/ei:eiEvent"):
        vens = texts(event, "ei:eiTarget/ei:venID")
        en, ja = "The target has several venIDs.", "対象に venID が複数あります。"
        look.require(len(vens) < 2, at(event, "ei:eiTarget"), en, ja, one, ", ".join(vens), rule=63)
        period = at(event, "ei:eiActivePeriod/xcal:properties")
        en, ja = "The active period has no x-eiNotification.", "実施期間に x-eiNotification がありません。"
        look.require(has(period, "ei:x-eiNotification"), period, en, ja, PRESENT, ABSENT, rule=105)
        for signal_id, times in Counter(texts(event, ".//ei:signalID")).items():
            en, ja = "A signalID is used twice in one event.", "同じイベント内で signalID が重複しています。"
            look.require(times == 1, event, en, ja, Text("unique", "一意"), signal_id, rule=107)


@checks.message(
    "distribution.intervals",
    (8, 2, 100, 101, 102, 103),
    Text("Intervals fill the active period", "インターバルが実施期間と一致する"),
    Text(
        "Give each interval a duration, a uid counting from 0 and one value, and no dtstart.",
        "各インターバルに duration、0 から始まる uid、値を 1 つ付け、dtstart は付けないでください。",
    ),
    "oadrDistributeEvent",
)
def intervals(look: Look, message: Element) -> None:
    for event in every(message, "oadr:oadrEvent/ei:eiEvent"):
        total = length(at(event, "ei:eiActivePeriod/xcal:properties"))
        for signal in every(event, ".//ei:eiEventSignal"):
            _stream(look, signal, total, uid_rule=2, sum_rule=8)
        for baseline in every(event, ".//ei:eiEventBaseline"):
            _stream(look, baseline, length(baseline), uid_rule=101, sum_rule=102)


def _stream(look: Look, holder: Element, total: timedelta | None, uid_rule: int, sum_rule: int) -> None:
    parts = every(holder, "strm:intervals/ei:interval")
    for place, part in enumerate(parts):
        uid = text(part, "xcal:uid/xcal:text")
        en, ja = "Interval uids do not count from 0.", "uid が 0 からの連番ではありません。"
        look.require(uid == str(place), at(part, "xcal:uid"), en, ja, str(place), uid, rule=uid_rule)
        values = len(every(part, "ei:signalPayload/ei:payloadFloat"))
        en, ja = "An interval does not hold exactly one value.", "インターバルの値が 1 つではありません。"
        look.require(values == 1, part, en, ja, "1", str(values), rule=100)
        en, ja = "An interval has no duration.", "インターバルに duration がありません。"
        look.require(has(part, "xcal:duration"), part, en, ja, PRESENT, ABSENT, rule=102)
        en, ja = "An interval has a dtstart of its own.", "インターバルに dtstart が付いています。"
        look.require(not has(part, "xcal:dtstart"), part, en, ja, ABSENT, PRESENT, rule=103)
    lengths = [each for each in map(length, parts) if each is not None]
    # An event without an end has no length for its intervals to match.
    if total and len(lengths) == len(parts):
        summed = sum(lengths, timedelta())
        en, ja = "The intervals do not add up to the period.", "インターバルの合計が期間と一致しません。"
        look.require(summed == total, holder, en, ja, *map(write_duration, (total, summed)), rule=sum_rule)


@checks.message(
    "distribution.signals",
    (104, 9, 14, 116),
    Text("Signals follow the table of well-known signals", "シグナルが標準シグナル表に従う"),
    Text(
        "Use a type, unit and range from the standard's table 1, or a signal name that begins with x-. "
        "Until the event is active, the currentValue of SIMPLE is 0.",
        "規格の表 1 の種別・単位・範囲を使うか、x- で始まるシグナル名にしてください。"
        "SIMPLE の currentValue は、実施中でなければ 0 にします。",
    ),
    "oadrDistributeEvent",
)
def signals(look: Look, message: Element) -> None:
    for event in every(message, "oadr:oadrEvent/ei:eiEvent"):
        for signal in every(event, ".//ei:eiEventSignal"):
            name, kind = text(signal, "ei:signalName"), text(signal, "ei:signalType")
            if name.upper() == "SIMPLE":
                _simple(look, signal, kind, text(event, ".//ei:eventStatus"))
            elif name in _UNITS:
                _well_known(look, signal, name, kind)


def _simple(look: Look, signal: Element, kind: str, status: str) -> None:
    en, ja = "SIMPLE is not of type level.", "SIMPLE の種別が level ではありません。"
    look.require(kind == "level", at(signal, "ei:signalType"), en, ja, "level", kind, rule=116)
    for value in every(signal, _VALUES):
        en, ja = "A SIMPLE value is out of range.", "SIMPLE の値が範囲外です。"
        look.require(number(value) in (0, 1, 2, 3), value, en, ja, "0, 1, 2, 3", text(value), rule=9)
    for value in every(signal, "ei:currentValue//ei:value"):
        en, ja = (
            "currentValue is not 0 outside the event.",
            "実施中でないのに currentValue が 0 ではありません。",
        )
        look.require(status == "active" or number(value) == 0, value, en, ja, "0", text(value), rule=14)


def _well_known(look: Look, signal: Element, name: str, kind: str) -> None:
    en, ja = f"{name} does not have this type.", f"{name} にこの種別はありません。"
    if not look.require(
        kind in _UNITS[name], at(signal, "ei:signalType"), en, ja, ", ".join(_UNITS[name]), kind
    ):
        return
    unit = "none" if (element := unit_of(signal)) is None else local(element)
    family = unit.removesuffix("Real").removesuffix("Apparent").removesuffix("Reactive")
    en, ja = f"{name} {kind} has the wrong unit.", f"{name} {kind} の単位が違います。"
    look.require(family in _UNITS[name][kind], signal, en, ja, ", ".join(_UNITS[name][kind]), unit)
    if (name, kind) in _RANGES:
        low, high = _RANGES[name, kind]
        for value in every(signal, _VALUES):
            read = number(value)
            kept = read is not None and low <= read <= high and (kind != "level" or read.is_integer())
            en, ja = f"A {name} value is out of range.", f"{name} の値が範囲外です。"
            look.require(kept, value, en, ja, f"{low} … {high}", text(value))


@checks.message(
    "distribution.device-class",
    (111,),
    Text("A signal's target holds device classes", "シグナルの対象は機器種別だけを持つ"),
    targets.FIX,
    "oadrDistributeEvent",
)
def device_class(look: Look, message: Element) -> None:
    for target in every(message, ".//ei:eiEventSignal/ei:eiTarget"):
        targets.only_device_classes(look, target)
