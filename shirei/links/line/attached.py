"""One line as the lab sees it: its health, and what an operator can send."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial

from gateway.journal import Journal
from gateway.line.centre import LineCentre
from gateway.line.facts import DirectiveAnswered
from gateway.line.signals import RunOrder, SignalMap
from groundwork.errors import InputError
from groundwork.messages import Message, join, msg, msg_in, sentence
from shirei.lab.resources import Action, ResourceStatus


async def direct(
    line: LineCentre, order: RunOrder | None, kw: Decimal | None, by: str
) -> DirectiveAnswered | None:
    """Send an order, or else a setpoint."""
    if order is not None:
        return await line.send_order(order, by=by)
    assert kw is not None
    return await line.send_setpoint(kw, by=by)


class LineLink:
    def __init__(self, line: LineCentre, journal: Journal) -> None:
        self._line, self._journal = line, journal

    def statuses(self) -> list[ResourceStatus]:
        line = self._line
        return [
            ResourceStatus(
                line.resource, "line", line.routes.health, line.last_seen, join("; ", self._detail())
            )
        ]

    def takes_orders_for(self, resource: str) -> bool:
        return resource == self._line.resource and self._line.takes_orders

    def actions(self, line_map: SignalMap, *, may_stop: bool) -> Iterator[Action]:
        yield Action("setpoint", msg("Send a setpoint"), partial(self._send, None), kw="required")
        labels: dict[RunOrder, Message] = {"plan": msg("Return to plan")}
        if may_stop:
            labels |= {"start": msg_in("an order", "Start"), "stop": msg_in("an order", "Stop")}
        for order in filter(line_map.takes, labels):
            yield Action(order, labels[order], partial(self._send, order))

    async def _send(self, order: RunOrder | None, kw: Decimal | None, by: str) -> str:
        answer = await direct(self._line, order, kw, by)
        await self._journal.commit()
        if answer is None:
            return msg("No route works. It will go out as soon as one does.")
        if not answer.taken:
            raise InputError(sentence(answer.describe()))
        return sentence(answer.describe())

    def _detail(self) -> Iterator[str]:
        line, status = self._line, self._line.status
        if line.routes.health in ("up", "degraded"):
            if status.get("on_line") == 0:
                yield msg("off line")
            elif "otm_in_use" in status:
                yield msg("OTM in use") if status["otm_in_use"] else msg("OTM excluded")
            if "band_low_kw" in status:
                yield msg(
                    "band {low:,.0f}-{high:,.0f} kW", low=status["band_low_kw"], high=status["band_high_kw"]
                )
            if "soc_percent" in status:
                yield msg("{percent:.1f}% charged", percent=status["soc_percent"])
        for route in line.routes.all:
            if route.up is False:
                yield msg("route {route} down ({reason})", route=route.name, reason=route.reason)
            elif route.up and route is line.routes.active:
                yield msg("route {route} in use", route=route.name)
            elif route.up:
                yield msg("route {route} standby", route=route.name)
        if waiting := len(line.outbox):
            yield msg("{waiting} waiting to be sent", waiting=waiting)
