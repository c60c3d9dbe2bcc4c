"""The VTN as one of a lab's links."""

from collections.abc import Awaitable, Callable, Collection, Iterator
from datetime import timedelta
from decimal import Decimal

from certs.enrolment import Enrolment
from gateway.clock import Clock
from gateway.openadr.vtn.server import Vtn
from groundwork.messages import Message, msg
from shirei.lab.resources import Action, ResourceStatus

_HISTORY = timedelta(hours=1)


class VenLink:
    def __init__(self, vtn: Vtn, enrolment: Enrolment, clock: Clock, is_ven: Callable[[str], bool]) -> None:
        """Plants on the other links are enrolled too, so `is_ven` tells them apart."""
        self._vtn, self._enrolment, self._clock, self._is_ven = vtn, enrolment, clock, is_ven

    def statuses(self) -> Iterator[ResourceStatus]:
        for name in filter(self._is_ven, self._enrolment.names()):
            status = self._vtn.status(name)
            yield ResourceStatus(name, "openadr", status.health, status.last_seen, status.detail)

    def takes_orders_for(self, resource: str) -> bool:
        # Enrolment is looked up without regard to case, and orders are kept by the exact name.
        found = self._enrolment.find(resource) if resource in self._enrolment else None
        return found is not None and found.name == resource and self._is_ven(resource)

    def actions(self, resource: str) -> list[Action]:
        if not (self._is_ven(resource) and self._vtn.status(resource).registered):
            return []
        vtn = self._vtn
        requests: Collection[tuple[str, Message, Callable[[str], Awaitable[None]]]] = (
            ("request-usage", msg("Ask for telemetry"), vtn.request_usage),
            ("request-status", msg("Ask for status"), vtn.request_status),
            ("request-history", msg("Ask for the last hour"), self._request_history),
            ("request-metadata", msg("Ask for its report catalogue"), vtn.request_metadata),
            ("cancel-reports", msg("Stop its reports"), vtn.cancel_reports),
            ("reregister", msg("Ask it to register again"), vtn.request_reregistration),
            ("unregister", msg("Cancel its registration"), vtn.cancel_registration),
        )
        return [Action(name, label, _asking(request, resource)) for name, label, request in requests]

    async def _request_history(self, resource: str) -> None:
        end = self._clock.now().replace(second=0, microsecond=0)
        await self._vtn.request_history(resource, end - _HISTORY, end)


def _asking(
    request: Callable[[str], Awaitable[None]], resource: str
) -> Callable[[Decimal | None, str], Awaitable[str]]:
    async def ask(kw: Decimal | None, by: str) -> str:
        await request(resource)
        return msg("The request goes out at the VEN's next poll.")

    return ask
