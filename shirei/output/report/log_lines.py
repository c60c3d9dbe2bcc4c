"""The facts worth telling a person, each as one line in English and in Japanese."""

from datetime import timedelta
from decimal import Decimal

from gateway.clock_steps import ClockStepped
from gateway.facts import Breach, LinkChanged
from gateway.journal import Fact, WritingResumed
from gateway.openadr.vtn import facts as vtn
from gateway.orders import OrderAnswered, OrderCancelled, OrderChanged, OrderIssued
from groundwork.instants import zoned
from shirei.accounting import line, trip
from shirei.accounting.facts import StepFailed
from shirei.lab.lab import ActionAsked

NOTEWORTHY: tuple[type[Fact], ...] = (
    *(OrderIssued, OrderChanged, OrderCancelled, OrderAnswered, LinkChanged, Breach, ActionAsked, StepFailed),
    *(ClockStepped, WritingResumed),
    *vtn.NOTEWORTHY,
    *line.NOTEWORTHY,
    *trip.NOTEWORTHY,
)
_NOTEWORTHY = frozenset(NOTEWORTHY)
_LINKS = {"openadr": "簡易指令", "line": "専用線", "trip": "N-1電制"}


def tell(fact: Fact) -> tuple[str, str] | None:
    """None for a fact that is not noteworthy."""
    if type(fact) not in _NOTEWORTHY:
        return None
    match fact:
        case OrderIssued():
            en, ja = _content(fact)
            return f"Issued {fact.id}: {en}", f"指令 {fact.id} を発令: {ja}"
        case OrderChanged():
            en, ja = _content(fact)
            return f"Changed {fact.id}: {en}", f"指令 {fact.id} を変更: {ja}"
        case OrderCancelled():
            return f"Cancelled {fact.id}", f"指令 {fact.id} を取消"
        case OrderAnswered():
            telling = fact.answer == "rejected" or fact.reason in ("understood", "done")
            reason = f": {fact.reason}" if fact.reason and telling else ""
            answer = "応諾" if fact.answer == "accepted" else "拒否"
            return (
                f"{fact.answer.capitalize()} {fact.id}, revision {fact.revision}{reason}",
                f"指令 {fact.id}（改訂 {fact.revision}）を{answer}{reason}",
            )
        case LinkChanged():
            route, reason = f" {fact.route}" if fact.route else "", f": {fact.reason}" if fact.reason else ""
            part = f"route{route}" if route else "link"
            return (
                f"The {fact.link} {part} is {'up' if fact.up else 'down'}{reason}",
                f"{_LINKS[fact.link]}{route} {'接続' if fact.up else '切断'}{reason}",
            )
        case Breach():
            if fact.rule is None:
                return fact.message, fact.message
            return f"Rule {fact.rule}: {fact.message}", f"規則 {fact.rule}: {fact.message}"
        case ActionAsked():
            action = fact.action if fact.kw is None else f"{fact.action} {kilowatts(fact.kw)}"
            return f"{fact.by} asked for {action}", f"{fact.by} の操作: {action}"
    told: tuple[str, str] = fact.describe()  # type: ignore[attr-defined]
    return told


def kilowatts(kw: Decimal) -> str:
    return f"{kw.normalize():,f} kW"


def _content(fact: OrderIssued | OrderChanged) -> tuple[str, str]:
    start, last = zoned(fact.steps[0].start), fact.steps[-1]
    when = f"{start:%H:%M}" if start.date() == zoned(fact.at).date() else f"{start:%Y-%m-%d %H:%M}"
    minutes = f"{(fact.end - start) / timedelta(minutes=1):g}"
    en, ja = kilowatts(last.kw), kilowatts(last.kw)
    if fact.signal == "setpoint":
        en, ja = f"a setpoint of {en}", f"目標値 {ja}"
    if len(fact.steps) > 1:
        return f"{en} from {zoned(last.start):%H:%M}", f"{zoned(last.start):%H:%M} から {ja}"
    return f"{en} at {when} for {minutes} minutes", f"{when} から {minutes} 分間 {ja}"
