"""Sets a scenario's feeders up: their plants' controllers, the relay, and the emulated grid."""

from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import cast

from emulators.device import Generator
from emulators.feeder.detector import Detector
from emulators.feeder.grid import Circuit, Grid, Source
from emulators.feeder.sender import Sender, detector_security
from emulators.renewables import RenewablePlant
from emulators.trip.device import EmulatedController
from gateway.modbus import Address
from gateway.trip.memory_file import MemoryFile
from gateway.trip.messages import Kind, controller_map
from gateway.trip.plain import lost_guarantees
from gateway.trip.service import DeviceStatus, TripService
from gateway.trip.settings import ControlledPlant, RelaySettings
from groundwork.errors import InputError, ShireiError
from groundwork.messages import join, msg, sentence
from market.slots import SLOT
from market.tables import read_slots
from market.tables.headings import PLAN_KWH
from shirei.accounting.facts import Declared, NoValuesMapped, Planned, Rated
from shirei.accounting.trip_facts import CircuitChanged, SchemeArmed, TripContracted
from shirei.lab.resources import Action
from shirei.lab.testbed import Testbed
from shirei.links.trip.attached import TripLink, unconfirmed
from shirei.links.trip.keys import EmulatedGrid, Feeder, FeederPlant, TripKeys

# At the pace of real time, a virtual day of idle polling would take minutes.
_VIRTUAL_POLL_SECONDS = 60
_VIRTUAL_SCAN_SECONDS = 10
_SLOWEST_TELEMETRY = timedelta(seconds=5)


async def set_up(testbed: Testbed, scenario: TripKeys) -> None:
    for feeder in scenario.feeders:
        _check_real_devices(testbed, feeder)
        settings = {key: value for key, value in feeder if key in RelaySettings.model_fields}
        if testbed.clock.virtual and "poll_seconds" not in feeder.model_fields_set:
            settings["poll_seconds"] = _VIRTUAL_POLL_SECONDS
        settings["plants"] = [await _set_up_plant(testbed, feeder, plant) for plant in feeder.plants]
        relay = RelaySettings.model_validate({**settings, "detectors": feeder.all_detectors})
        certs = None if feeder.plain else testbed.certs.path
        end = await testbed.enter(TripService(testbed.journal, testbed.clock, relay, certs))
        testbed.journal.append(SchemeArmed.of(testbed.clock.now(), relay))
        unconfirmed_plants = [plant.name for plant in feeder.plants if plant.routes and not testbed.confirmed]
        link = TripLink(testbed.lab, end, unconfirmed_plants)
        if feeder.grid:
            await _EmulatedFeeder(testbed, feeder, feeder.grid, end, link).start()
        for event in feeder.events:
            subject = event.plant or feeder.name
            act = partial(testbed.lab.act, subject, event.do, event.kw, by=event.by)
            testbed.at(event.at, f"{event.do} {subject}", act)


def _check_real_devices(testbed: Testbed, feeder: Feeder) -> None:
    real = [plant.name for plant in feeder.plants if plant.routes]
    if real and not (testbed.confirmed or feeder.test_mode):
        raise InputError(
            msg(
                "{name} can trip {real} for real. Add --confirm-real-devices once that is safe, or set "
                "test_mode = true.",
                name=feeder.name,
                real=", ".join(real),
            )
        )
    for event in feeder.events:
        if event.plant in real and not testbed.confirmed and testbed.end is not None:
            raise InputError(unconfirmed(event.plant))
    for plant in feeder.plants:
        if not (plant.emulate or plant.routes or plant.name in testbed.devices):
            raise InputError(
                msg(
                    "{name} is a real device, so {feeder} needs routes to its controller.",
                    name=plant.name,
                    feeder=feeder.name,
                )
            )
    for name in () if feeder.plain else feeder.real_devices:
        testbed.check_enrolled(name)


async def _set_up_plant(testbed: Testbed, feeder: Feeder, plant: FeederPlant) -> ControlledPlant:
    now, name = testbed.clock.now(), plant.name
    if name not in testbed.devices:
        testbed.journal.append(Declared(at=now, resource=name, quantity="output", emulated=not plant.routes))
    testbed.journal.append(Rated(at=now, resource=name, rated_kw=Decimal(plant.rated_kw)))
    points = controller_map(plant.register_map)
    kw, wh = (points.no_values(each) if each in points.points else () for each in ("output_kw", "energy_wh"))
    kwh = tuple(each.scaleb(-3) for each in wh)
    testbed.journal.append(NoValuesMapped(at=now, resource=name, link="trip", kw=kw, kwh=kwh))
    if emulate := plant.emulate:
        device = RenewablePlant(emulate.seeded(testbed.seed + len(testbed.devices)), now)
        testbed.devices[name] = device
        if not plant.plan_file:
            await testbed.plan_by_slot(name, lambda slot: device.planned_kwh(slot, slot + SLOT))
    if plant.plan_file and (
        plan := read_slots(plant.plan_file, [PLAN_KWH], plant.table).by_start(PLAN_KWH.name)
    ):
        testbed.journal.append(Planned.of(now, name, plan))
        testbed.assume(name, plan.notes)
    if plant.is_plain:
        lost = lost_guarantees(controller_map(plant.register_map))
        testbed.assume(name, [join(" ", [msg("This is a plain controller."), *lost])])
    if plant.contract:
        testbed.journal.append(TripContracted.of(now, name, plant.contract))
    settings = {key: value for key, value in plant if key in ControlledPlant.model_fields}
    routes = plant.routes or await _emulate_controller(testbed, feeder, plant)
    return ControlledPlant.model_construct(**{**settings, "routes": routes})


async def _emulate_controller(testbed: Testbed, feeder: Feeder, plant: FeederPlant) -> tuple[Address, ...]:
    name, file = plant.name, None
    if (
        testbed.end is None
    ):  # `serve` may be started again on the same journal, and must find the same latches
        file = testbed.stack.enter_context(MemoryFile(testbed.lab.folder / "latches" / f"{name}.latch"))
    credentials = None if feeder.plain else testbed.enrol(name)
    generator = cast(Generator, testbed.devices[name])
    device = EmulatedController(
        generator, testbed.clock, controller_map(plant.register_map), credentials, file=file
    )
    await testbed.enter(device)

    async def cut(routes: str, kw: Decimal | None, by: str) -> str:
        for route, server in zip("AB", device.servers, strict=True):
            server.silent = bool(routes) and (server.silent or route == routes)
        return (
            msg("Trip route {routes} of {name} is cut.", routes=routes, name=name)
            if routes
            else msg("The trip routes of {name} are whole.", name=name)
        )

    testbed.lab.offer(
        name,
        Action("fault-trip-route-a", msg("Cut trip route A"), partial(cut, "A")),
        Action("fault-trip-route-b", msg("Cut trip route B"), partial(cut, "B")),
        Action("restore-trip-routes", msg("Restore the trip routes"), partial(cut, "")),
    )
    return device.addresses


class _Reported:
    """A real plant, as an emulated grid feels it: by what its controller last reported."""

    def __init__(self, party: DeviceStatus, plant: FeederPlant) -> None:
        metered = "output_kw" in controller_map(plant.register_map).points
        self._party, self._assumed_kw = party, 0 if metered else plant.rated_kw

    @property
    def power_kw(self) -> float:
        kw, latched = float(self._party.output_kw or self._assumed_kw), self._party.record.latched
        # The output that it reports lags its breaker, and the overload must not seem to last until then.
        unread = latched and (self._party.last_seen or latched.at) <= latched.at + _SLOWEST_TELEMETRY
        return min(kw, latched.limit_kw) if latched and unread else kw

    def advance(self, now: datetime) -> None:
        """It moves by itself."""


class _EmulatedFeeder:
    def __init__(
        self, testbed: Testbed, feeder: Feeder, grid: EmulatedGrid, end: TripService, link: TripLink
    ) -> None:
        if testbed.clock.virtual and "scan_seconds" not in grid.model_fields_set:
            grid = grid.model_copy(update={"scan_seconds": _VIRTUAL_SCAN_SECONDS})
        plants: list[tuple[Source, Decimal]] = [
            (
                _Reported(end.plants[plant.name], plant) if plant.routes else testbed.devices[plant.name],
                plant.sensitivity,
            )
            for plant in feeder.plants
        ]
        self._stage, self._name, self._link = testbed, feeder.name, link
        self._grid = Grid(grid, plants)
        self._detector = Detector(grid, self._grid)
        self._heartbeat_seconds = end.settings.poll_seconds
        security = None if feeder.plain else detector_security(testbed.enrol(feeder.own_detector))
        # A gateway that listens on every address is reached on the loopback.
        routes = [
            Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)
            for host, port in end.addresses
        ]
        self._sender = Sender(routes, security, testbed.clock)

    async def start(self) -> None:
        await self._stage.enter(self._sender)
        await self._stage.spawn(self._sender.watch(self._detector, self._heartbeat_seconds))
        self._stage.lab.offer(
            self._name,
            Action("fault-circuit-1", msg("Lose circuit 1"), partial(self._change, 1)),
            Action("fault-circuit-2", msg("Lose circuit 2"), partial(self._change, 2)),
            Action("restore", msg("Restore the circuit"), partial(self._change, None)),
            Action("test-signal", msg("Send a test signal"), self._test, "optional"),
        )

    async def _change(self, lost: Circuit | None, kw: Decimal | None, by: str) -> str:
        grid, now = self._grid, self._stage.clock.now()
        circuit = lost or grid.lost
        grid.fail(lost) if lost else grid.restore()
        self._link.circuit_out = lost
        self._sender.scan_now()
        changed = CircuitChanged(
            at=now,
            resource=self._name,
            facility=grid.settings.facility,
            circuit=circuit or 0,
            in_service=lost is None,
            flow_kw=round(grid.flow_kw(now)),
            rating_kw=grid.single_rating_kw,
        )
        self._stage.journal.append(changed)
        return sentence(changed.describe())

    async def _test(self, kw: Decimal | None, by: str) -> str:
        relief_kw = max(1, self._detector.relief_kw(self._stage.clock.now()) if kw is None else int(kw))
        if not any([await sent for sent in self._sender.send(Kind.TEST, relief_kw)]):
            raise ShireiError(msg("{name}: the relay did not acknowledge the test signal.", name=self._name))
        return msg("A test signal for {relief_kw:,} kW was sent. It trips nothing.", relief_kw=relief_kw)
