"""A running gateway: its journal, its orders, and the links attached to it."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

from certs.expiry import Expiries
from gateway.clock import Clock
from gateway.journal import Journal
from gateway.orders import Signal
from groundwork.errors import InputError
from groundwork.messages import listed, msg
from groundwork.suggestions import did_you_mean
from market.terms import Terms
from shirei.accounting.facts import ActionAsked
from shirei.lab.orders import OrderService
from shirei.lab.resources import Action, AttachedLink, ResourceStatus


class UnknownResource(InputError):
    """No link has a resource of this name, or it offers no such action."""


class Lab:
    def __init__(
        self,
        journal: Journal,
        clock: Clock,
        terms: Terms | None = None,
        signal: Signal = "delta",
        calendar_shift: timedelta = timedelta(0),
    ) -> None:
        self.journal, self.clock = journal, clock
        self.orders = OrderService(journal, clock, self._check_takes_orders, terms, signal, calendar_shift)
        self.book = self.orders.book
        self.expiries: Expiries | None = None
        """Of the certificates that its links use."""
        self._links: list[AttachedLink] = []
        self._actions: dict[str, dict[str, Action]] = {}
        self._action_sources: list[Callable[[str], Sequence[Action]]] = []

    @property
    def folder(self) -> Path:
        return self.journal.path.parent

    def attach(self, link: AttachedLink) -> None:
        self._links.append(link)

    def offer(self, resource: str, *actions: Action) -> None:
        self._actions.setdefault(resource, {}).update((action.name, action) for action in actions)

    def offer_by_name(self, source: Callable[[str], Sequence[Action]]) -> None:
        """For a link whose resources come and go."""
        self._action_sources.append(source)

    def statuses(self) -> list[ResourceStatus]:
        return [status for link in self._links for status in link.statuses()]

    def takes_orders(self, resource: str) -> bool:
        return any(link.takes_orders_for(resource) for link in self._links)

    def actions(self, resource: str) -> Sequence[Action]:
        found = [action for source in self._action_sources for action in source(resource)]
        return [*self._actions.get(resource, {}).values(), *found]

    async def act(self, resource: str, name: str, kw: Decimal | None, *, by: str) -> str:
        """Record who asks for an action, perform it, and say what came of it."""
        offered = {action.name: action for action in self.actions(resource)}
        if name not in offered:
            raise UnknownResource(
                msg(
                    "{resource} has no action {name!r}. It has: {offered}.",
                    resource=resource,
                    name=name,
                    offered=listed(offered) or msg("none"),
                )
            )
        action = offered[name]
        if kw is None and action.kw == "required":
            raise InputError(msg("The action {name} needs a kW value.", name=name))
        if kw is not None and (action.kw == "none" or not kw.is_finite()):
            raise InputError(msg("The action {name} does not take {kw} kW.", name=name, kw=kw))
        await self.journal.record(
            ActionAsked(at=self.clock.now(), resource=resource, action=name, kw=kw, by=by)
        )
        return await action.perform(kw, by)

    def _check_takes_orders(self, resource: str) -> None:
        if self.takes_orders(resource):
            return
        known = sorted({status.name for status in self.statuses() if self.takes_orders(status.name)})
        hint = did_you_mean(resource, known) or " " + msg("Enrol a VEN with `shirei certs issue`.")
        raise UnknownResource(msg("No resource named {resource!r} takes orders.", resource=resource) + hint)
