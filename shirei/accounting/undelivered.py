"""What a run never got through: devices that never answered, and orders and setpoints that never arrived."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from gateway.facts import Breach, LinkChanged, Reading
from gateway.journal import JournalReader
from gateway.line.facts import RUN_ORDER_NAMES, DirectiveAnswered, DirectiveGiven, outcome_text
from gateway.orders import OrderAnswered, OrderDelivered
from groundwork.instants import show
from groundwork.messages import Message, join, msg, sentence
from shirei.accounting.calls import orders_of
from shirei.accounting.facts import Declared, ScenarioBegan, ScenarioEnded, StepFailed

_NEVER_DELIVERED = msg("it was never delivered.")


def undelivered(reader: JournalReader) -> list[StepFailed]:
    """Of a scenario that was played to its end. Anywhere else, they may yet get through."""
    began, ended = next(reader.facts(ScenarioBegan), None), next(reader.facts(ScenarioEnded), None)
    if began is None or ended is None:
        return []
    found = [*_silent_devices(reader, began), *_orders(reader), *_directives(reader)]
    return [StepFailed(at=ended.at, resource=name, step=what, reason=why) for name, what, why in found]


_Failure = tuple[str, str, Message]
"""The resource, what failed, and why."""


def _silent_devices(reader: JournalReader, began: ScenarioBegan) -> Iterator[_Failure]:
    real = [*began.real_devices, *(fact.resource for fact in reader.facts(Declared) if not fact.emulated)]
    heard = set(reader.resources(Reading))
    for name in dict.fromkeys(real):
        changes = list(reader.facts(LinkChanged, resource=name))
        dead = {each.link for each in changes} - {each.link for each in changes if each.up}
        if dead or not (changes or name in heard):
            why = _why_down(reader, name, [each for each in changes if each.link in dead])
            yield name, name, join(" ", [msg("the real device never answered."), why])


def _orders(reader: JournalReader) -> Iterator[_Failure]:
    known = {fact.id for fact in reader.facts(OrderDelivered, OrderAnswered)}
    for order in orders_of(reader):
        withdrawn = order.cancelled_at is not None and order.cancelled_at <= order.start
        if order.delivered or (withdrawn and order.id not in known):
            continue
        problem = _NEVER_DELIVERED
        if order.id in known:
            problem = msg("its last change was never delivered.")
            problem = msg("its cancellation was never delivered.") if order.cancelled_at else problem
        why = _why_down(reader, order.to, list(reader.facts(LinkChanged, resource=order.to)))
        what = msg("order {id} to {name}", id=order.id, name=order.to)
        yield order.to, what, join(" ", [problem, why])


def _directives(reader: JournalReader) -> Iterator[_Failure]:
    for name in reader.resources(DirectiveGiven):
        answers = {fact.sequence: fact for fact in reader.facts(DirectiveAnswered, resource=name)}
        changes = [each for each in reader.facts(LinkChanged, resource=name) if each.link == "line"]
        for given in reader.facts(DirectiveGiven, resource=name):
            if (answer := answers.get(given.sequence)) is None:
                why = join(" ", [_NEVER_DELIVERED, _why_down(reader, name, changes)])
            elif answer.taken or answer.outcome == "superseded" or not _waited(changes, given.at, answer.at):
                continue  # an answer that came at once was judged by the scenario's own step
            else:
                outcome = outcome_text(answer.outcome, answer.cause)
                why = msg("it waited for a route, and was then {outcome}.", outcome=outcome)
            order = (
                msg("setpoint {kw}", kw=f"{given.kw:,f} kW")
                if given.order == "setpoint"
                else RUN_ORDER_NAMES[given.order]
            )
            time = show(given.at.replace(microsecond=0))
            yield name, msg("{name}: {what} at {time}", name=name, what=order, time=time), why


def _waited(changes: Sequence[LinkChanged], given: datetime, answered: datetime) -> bool:
    whole = [each for each in changes if not each.route and each.at <= answered]
    before = [each for each in whole if each.at <= given][-1:]
    return any(not each.up for each in (*before, *(each for each in whole if each.at > given)))


def _why_down(reader: JournalReader, name: str, changes: Sequence[LinkChanged]) -> Message:
    last = {(each.link, each.route): each for each in changes}
    down = [each for each in last.values() if not each.up and each.reason]
    routes: list[str] = [
        msg("Route {route}: {error}", route=each.route, error=each.reason) for each in down if each.route
    ]
    if reasons := routes or [each.reason for each in down]:
        text = join("; ", reasons)
        return text if text.endswith(".") else sentence(text)
    if changes:
        return msg("The run ended before the resource asked for it.")
    strangers = [fact.message for fact in reader.facts(Breach) if fact.resource in (name, "")]
    if strangers:
        return msg("A peer was refused: {reason}", reason=strangers[-1])
    return msg("It never connected: check its address, its port and its certificate.")
