"""One line as the lab sees it: its health, and what an operator can send."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial

from gateway.journal import Journal
from gateway.line.centre import LineCentre
from gateway.line.facts import DirectiveAnswered
from gateway.line.signals import LineMap, RunOrder
from groundwork.errors import InputError
from groundwork.messages import msg, msg_in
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
                line.resource, "line", line.routes.health, line.last_seen, "; ".join(self._detail())
            )
        ]

    def takes_orders_for(self, resource: str) -> bool:
        return resource == self._line.resource and self._line.takes_orders

    def actions(self, line_map: LineMap, *, may_stop: bool) -> Iterator[Action]:
        yield Action("setpoint", msg("Send a setpoint"), partial(self._send, None), kw="required")
        if "order" in line_map.points:
            yield Action("plan", msg("Return to plan"), partial(self._send, "plan"))
            if may_stop:
                yield Action("start", msg_in("an order", "Start"), partial(self._send, "start"))
                yield Action("stop", msg_in("an order", "Stop"), partial(self._send, "stop"))

    async def _send(self, order: RunOrder | None, kw: Decimal | None, by: str) -> str:
        answer = await direct(self._line, order, kw, by)
        await self._journal.commit()
        if answer is None:
            return "No route works. It will go out as soon as one does."
        if not answer.taken:
            raise InputError(f"{answer.describe()[0]}.")
        return f"{answer.describe()[0]}."

    def _detail(self) -> Iterator[str]:
        line, status = self._line, self._line.status
        if line.routes.health in ("up", "degraded"):
            if status.get("on_line") == 0:
                yield "off line"
            elif "otm_in_use" in status:
                yield "OTM in use" if status["otm_in_use"] else "OTM excluded"
            if "band_low_kw" in status:
                yield f"band {status['band_low_kw']:,.0f}-{status['band_high_kw']:,.0f} kW"
        for route in line.routes.all:
            if route.up is not None:
                working = "in use" if route is line.routes.active else "standby"
                yield f"route {route.name} {working if route.up else f'down ({route.reason})'}"
        if waiting := len(line.outbox):
            yield f"{waiting} waiting to be sent"
