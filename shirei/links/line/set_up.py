"""Sets each line resource up: its emulated plant, the control centre's end, and its script."""

from collections.abc import Hashable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import Any

from emulators.line.controller import Controller
from emulators.line.routes import serve_rtu
from emulators.table import type_of
from gateway.line.centre import LineCentre, LineSetup
from gateway.line.facts import SettingAdvised, outcome_text
from gateway.line.limits import Limits, PlannedKw
from gateway.line.maps import fitted
from gateway.line.rtu import Rtu
from gateway.line.signals import SignalMap
from gateway.points import (
    Address,
    ClientSecurity,
    PointServer,
    centre_security,
    device_security,
    parse_address,
)
from groundwork.errors import InputError, ShireiError
from groundwork.instants import show
from groundwork.messages import Message, join, listed, msg, sentence
from market.loads import read_plan
from market.slots import SLOT, SLOT_HOURS, slots_between
from shirei.accounting.facts import NoValuesMapped, Rated
from shirei.accounting.line import PlannedBreaker
from shirei.lab.resources import Action
from shirei.lab.testbed import Testbed
from shirei.links.line.attached import LineLink, direct
from shirei.links.line.keys import Fault, LineResource, ScriptedSetpoint
from shirei.links.line.regulating import Regulating
from shirei.links.link import ScenarioKeys

_BY = "scenario"
_FAULT_LABELS: dict[Fault, Message] = {
    "route-a": msg("Cut route A"),
    "route-b": msg("Cut route B"),
    "both-routes": msg("Cut both routes"),
    "excluded": msg("Exclude OTM"),
}


async def set_up(testbed: Testbed, scenario: ScenarioKeys) -> None:
    connections: dict[Hashable, Any] = {}
    for resource in scenario.resources:
        if isinstance(resource, LineResource):
            await _set_up_resource(testbed, resource, connections)


async def _set_up_resource(
    testbed: Testbed, resource: LineResource, connections: dict[Hashable, Any]
) -> None:
    name, line_map = resource.name, resource.signal_map()
    limits, quantity = None, resource.quantity or "output"
    if resource.emulated:
        routes = await _emulate(testbed, resource, line_map)
    else:
        routes = _reach(testbed, resource)
        if resource.map is None:
            line_map = await _fitted(testbed, resource, line_map, routes)
        assert resource.min_kw is not None
        assert resource.max_kw is not None
        now = testbed.clock.now()
        testbed.journal.append(Rated(at=now, resource=name, min_kw=resource.min_kw, max_kw=resource.max_kw))
        limits = Limits(
            resource.min_kw, resource.max_kw, resource.allow_stop, _planned_kw(resource), quantity
        )
    kw, kwh = (
        line_map.no_values(each) if each in line_map.points else () for each in ("output_kw", "energy_kwh")
    )
    testbed.journal.append(NoValuesMapped(at=testbed.clock.now(), resource=name, link="line", kw=kw, kwh=kwh))
    setup = LineSetup(
        name,
        routes,
        line_map,
        _security(testbed, resource),
        quantity=quantity,
        telemetry_seconds=resource.poll_seconds,
        timeout_seconds=resource.timeout_seconds,
        stale_seconds=resource.stale_seconds,
        answer_seconds=resource.answer_seconds,
        resend_seconds=resource.resend_seconds,
        limits=limits,
        connections=connections,
        takes_power=resource.takes_power,
        feeds_frequency=resource.frequency is not None and testbed.end is not None,
    )
    if not resource.plan_file:
        await _record_plan(testbed, resource)
    line = await testbed.enter(LineCentre(setup, testbed.journal, testbed.lab.book, testbed.clock))
    link = LineLink(line, testbed.journal)
    testbed.lab.attach(link)
    device = resource.device
    may_stop = resource.allow_stop or (device is not None and device.can_stop)
    testbed.lab.offer(name, *link.actions(line_map, may_stop=may_stop))
    if device and device.standing_setpoint_kw and testbed.end is not None:
        await line.send_setpoint(Decimal(str(device.standing_setpoint_kw)), by=_BY)
    if resource.scripts and testbed.end is not None:
        await Regulating(testbed, resource, line, line_map, limits).start()
    for each in resource.setpoints:
        what = msg("setpoint {kw}", kw=f"{each.kw:,f} kW") if each.order is None else each.order
        testbed.at(
            each.at,
            msg("{name}: {what} at {time}", name=name, what=what, time=show(each.at)),
            partial(_play, line, each),
        )
    if not resource.emulated and testbed.end is not None:
        testbed.at(testbed.end, name, partial(_was_reached, line))


async def _play(line: LineCentre, scripted: ScriptedSetpoint) -> None:
    answer = await direct(line, scripted.order, scripted.kw, _BY)
    if answer is None:  # no route works, so it waits for one
        if scripted.expect is not None:
            raise ShireiError(
                msg("no route works, and the scenario expects {expect}.", expect=scripted.expect)
            )
    elif not (answer.taken if scripted.expect is None else answer.outcome == scripted.expect):
        expected = (
            msg("the scenario expects {expect}", expect=scripted.expect)
            if scripted.expect
            else msg('add expect = "{outcome}" if that is meant', outcome=answer.outcome)
        )
        outcome = outcome_text(answer.outcome, answer.cause)
        raise ShireiError(msg("{outcome}; {advice}.", outcome=outcome, advice=expected))


async def _was_reached(line: LineCentre) -> None:
    """A run in which a real plant never heard its orders must not end as if it had."""
    causes = join("; ", [route.reason for route in line.routes.all if route.reason])
    if causes and line.last_seen is None:
        raise ShireiError(msg("it could never be read: {causes}.", causes=causes))
    if line.routes.health == "down" and line.outbox.has_directive:
        raise ShireiError(msg("an order was still waiting for a route: {causes}.", causes=causes))


def _reach(testbed: Testbed, resource: LineResource) -> list[Address]:
    name = resource.name
    if not testbed.confirmed:
        raise InputError(
            msg(
                "{name} is a real plant, and the line can move its output. Once its operator agrees, add "
                "--confirm-real-devices.",
                name=name,
            )
        )
    if not resource.plain:
        testbed.check_enrolled(name)
    return [parse_address(route, name) for route in resource.routes]


def _security(testbed: Testbed, resource: LineResource) -> ClientSecurity | None:
    return None if resource.plain else centre_security(testbed.certs, resource.name)


async def _fitted(
    testbed: Testbed, resource: LineResource, default: SignalMap, routes: Sequence[Address]
) -> SignalMap:
    line_map, note = await fitted(default, routes, _security(testbed, resource), resource.timeout_seconds)
    if note:
        if problem := resource.unplayable_on(line_map, ordered=False):
            raise InputError(join(": ", [resource.name, join(" ", [sentence(note), problem])]))
        testbed.journal.append(SettingAdvised(at=testbed.clock.now(), resource=resource.name, advice=note))
    return line_map


def _planned_kw(resource: LineResource) -> PlannedKw:
    kwh = read_plan(resource.plan_file, resource.table) if resource.plan_file else None
    steps = sorted((step.start, step.kw) for step in resource.plan)

    def between(start: datetime, end: datetime) -> list[Decimal]:
        if kwh is not None:
            slots = list(slots_between(start, end))
            return [kwh[slot] / SLOT_HOURS for slot in slots] if all(slot in kwh for slot in slots) else []
        if resource.plan_kw is None:
            return []
        first = [resource.plan_kw, *(kw for at, kw in steps if at <= start)][-1]
        return [Decimal(str(kw)) for kw in (first, *(kw for at, kw in steps if start < at < end))]

    return between


async def _emulate(testbed: Testbed, resource: LineResource, line_map: SignalMap) -> list[Address]:
    name, device = resource.name, testbed.devices[resource.name]
    controller = type_of(device.settings).line_controller(device)
    security = None if resource.plain else device_security(testbed.enrol(name))
    servers = await testbed.enter(serve_rtu(Rtu(controller, testbed.clock.now), line_map, security))
    faults = _Faults(controller, servers)
    for each in resource.faults:
        testbed.at(each.start, f"{name}: {each.fault}", partial(faults.begin, each.fault))
        if each.end is not None and (testbed.end is None or each.end <= testbed.end):
            testbed.at(
                each.end,
                msg("{name}: end of {fault}", name=name, fault=each.fault),
                partial(faults.end, each.fault),
            )
    testbed.lab.offer(
        name,
        *(
            Action(f"fault-{fault}", label, partial(faults.begin, fault))
            for fault, label in _FAULT_LABELS.items()
        ),
        Action("restore-line", msg("Restore the line and OTM"), partial(faults.end, None)),
    )
    return [server.address for server in servers]


class _Faults:
    """The faults that stand. They may overlap, so ending one must not end another."""

    def __init__(self, controller: Controller, servers: Sequence[PointServer]) -> None:
        self._controller, self._servers = controller, servers
        self._standing: list[Fault] = []

    async def begin(self, fault: Fault, *_: object) -> str:
        self._standing.append(fault)
        return self._apply()

    async def end(self, fault: Fault | None, *_: object) -> str:
        if fault is None:
            self._standing.clear()
        elif fault in self._standing:
            self._standing.remove(fault)
        return self._apply()

    def _apply(self) -> str:
        self._controller.excluded = "excluded" in self._standing
        for server, own in zip(self._servers, ("route-a", "route-b"), strict=True):
            server.silent = own in self._standing or "both-routes" in self._standing
        return msg(
            "Faults that stand: {faults}.", faults=listed(dict.fromkeys(self._standing)) or msg("none")
        )


async def _record_plan(testbed: Testbed, resource: LineResource) -> None:
    """The plan's times off and on line, for V3; and for a real plant, its energy by slot."""
    device, now = testbed.devices.get(resource.name), testbed.clock.now()
    changes: list[tuple[datetime | None, bool]] = []
    if device:
        changes = device.planned_breaker()
    elif (plan_kw := resource.plan_kw) is not None:
        steps = sorted((step.start, step.kw) for step in resource.plan)

        def slot_kwh(slot: datetime) -> float:
            edges = [slot, *(min(max(start, slot), slot + SLOT) for start, _ in steps), slot + SLOT]
            powers = [plan_kw, *(kw for _, kw in steps)]
            return sum(
                kw * (b - a).total_seconds() / 3600
                for kw, (a, b) in zip(powers, pairwise(edges), strict=True)
            )

        await testbed.plan_by_slot(resource.name, slot_kwh)
        changes = [(None, plan_kw > 0), *((start, kw > 0) for start, kw in steps)]
    for place, (since, on_line) in enumerate(changes):
        # The line carries whole seconds, and a start as planned must come out equal.
        whole = since and (since + timedelta(milliseconds=500)).replace(microsecond=0)
        testbed.journal.append(
            PlannedBreaker(at=now, resource=resource.name, on_line=on_line, since=whole, first=not place)
        )
