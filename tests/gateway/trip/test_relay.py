import asyncio
from datetime import timedelta

import pytest

from emulators.feeder.sender import detector_security
from gateway.facts import LinkChanged, Reading, WireMessage
from gateway.journal.fact import to_microseconds
from gateway.modbus import ModbusClient, Refused
from gateway.trip.facts import (
    OverloadSignalled,
    PlantLatched,
    PlantReleased,
    PlantsChosen,
    PlantUnconfirmed,
    SignalIgnored,
    SignalTimed,
    WorkLimitChanged,
)
from gateway.trip.messages import Kind, Signal, detector_map
from groundwork.errors import InputError, ShireiError


def test_a_signal_on_two_routes_trips_one_plant_once_and_is_journalled(on_rig):
    @on_rig()
    async def _(rig):
        assert await rig.overload(25_000) == [True, True]
        assert rig.operations() == {"middle": 1}
        assert not rig.plants["middle"].breaker_closed
        signalled, chosen, latched, timed = await rig.facts(
            OverloadSignalled, PlantsChosen, PlantLatched, SignalTimed
        )
        assert (signalled.resource, signalled.relief_kw) == ("main", 25_000)
        assert chosen.taken[0].reason == "Without it, 50,000 kW would be shed, not 30,000 kW."
        assert (latched.resource, latched.shed_kw, latched.reconciled) == ("middle", 30_000, False)
        assert min(timed.in_gateway_ms, timed.to_acknowledgement_ms, timed.to_confirmation_ms) > 0
        sent = [message for message in await rig.facts(WireMessage) if message.name == "trip"]
        assert sorted(message.channel for message in sent) == ["A", "B"]
        assert b"holding 2: 0001  action = 1" in sent[0].body
        readings = await rig.facts(Reading, resource="middle")
        assert [reading.value for reading in readings if reading.unit == "kW"][:3] == [30_000, 0, 0]


@pytest.mark.parametrize("route", [0, 1])
@pytest.mark.parametrize("hop", ["detector", "plant"])
@pytest.mark.parametrize("moment", ["before", "in flight", "on acting", "silent", "mute"])
def test_cutting_either_route_in_the_middle_of_a_trip_still_gives_exactly_one(on_rig, route, hop, moment):
    @on_rig()
    async def _(rig):
        detector = await rig.detector()
        await asyncio.gather(*detector.send(Kind.HEARTBEAT, 25_000))
        servers = rig.ends["middle"].servers if hop == "plant" else rig.gateway.relay.servers
        cut, other = servers[route], servers[1 - route]
        other.delay_seconds = 0.02  # the route that is cut is the one that would have won
        if moment == "before":
            cut.close()
        elif moment == "in flight":
            cut.delay_seconds = 0.01
            asyncio.get_running_loop().call_later(0.005, cut.close)
        elif moment == "on acting":
            trip = rig.plants["middle"].trip
            rig.plants["middle"].trip = lambda now: (trip(now), cut.close())
        else:
            setattr(cut, moment, True)
        detector.send(Kind.OVERLOAD, 25_000)
        await asyncio.sleep(2)
        cut.close()
        cut.silent = cut.mute = False
        await cut.open()
        await asyncio.sleep(3)
        assert rig.operations() == {"middle": 1}
        assert [type(fact) for fact in await rig.facts(PlantLatched, PlantUnconfirmed)] == [PlantLatched]


def test_with_a_stuck_breaker_the_next_plant_is_taken(on_rig):
    @on_rig()
    async def _(rig):
        rig.plants["middle"].trip = lambda now: None
        await rig.overload(25_000)
        [unconfirmed] = await rig.facts(PlantUnconfirmed)
        assert (unconfirmed.resource, unconfirmed.cause) == ("middle", "its breaker is still closed")
        [large] = await rig.facts(PlantLatched, resource="large")
        assert large.acted_at == unconfirmed.at


def test_a_command_that_arrives_after_the_next_plant_was_taken_trips_nothing(on_rig):
    @on_rig()
    async def _(rig):
        for server in rig.ends["middle"].servers:
            server.delay_seconds = 0.501
        await rig.overload(25_000)
        assert rig.operations() == {"large": 1}


def test_only_the_missing_relief_is_made_up_and_a_shortfall_is_said(on_rig):
    @on_rig()
    async def _(rig):
        for server in rig.ends["large"].servers:
            server.silent = True
        await rig.overload(68_000)
        assert rig.operations() == {"small": 1, "middle": 1}
        _, second = await rig.facts(PlantsChosen)
        assert (second.need_kw, second.short_kw) == (48_000, 18_000)
        assert "no other plant" in second.describe()


def test_a_plant_that_acted_unheard_is_found_out_later(on_rig):
    @on_rig()
    async def _(rig):
        for server in rig.ends["middle"].servers:
            server.mute = True
        began = rig.clock.now()
        await rig.overload(25_000)
        for server in rig.ends["middle"].servers:
            server.mute = False
        await asyncio.sleep(2)
        [latched] = await rig.facts(PlantLatched, resource="middle")
        assert (latched.reconciled, latched.acted_at) == (True, began)
        assert rig.operations() == {"middle": 1, "large": 1}


def test_a_curtailment_goes_only_as_deep_as_needed_and_can_be_deepened(on_rig):
    @on_rig(plant={"curtail_to_kw": 5000})
    async def _(rig):
        await rig.overload(35_000)
        await rig.overload(4000)
        assert [fact.limit_kw for fact in await rig.facts(PlantLatched)] == [15_000, 11_000]
        assert (rig.plants["large"].breaker_closed, rig.plants["large"].power_kw) == (True, 11_000)


def test_a_curtailed_plant_has_longer_to_confirm_before_the_next_is_taken(on_rig):
    @on_rig(plant={"curtail_to_kw": 0}, curtail_seconds=5)
    async def _(rig):
        rig.plants["large"].curtail = lambda limit_kw, now: None
        await rig.overload(35_000, wait=2)
        await rig.overload(35_000, wait=2)
        assert rig.operations() == {"large": 1}
        await asyncio.sleep(2)
        assert rig.plants["middle"].power_kw + rig.plants["small"].power_kw == 15_000


def test_the_limit_counts_everything_shed_for_the_fault(on_rig):
    @on_rig(limit_kw=55_000)
    async def _(rig):
        await rig.overload(25_000)
        await rig.overload(40_000)
        assert rig.operations() == {"middle": 1, "small": 1}
        assert "the limit of 55,000 kW" in (await rig.facts(PlantsChosen))[-1].shortfall


@pytest.mark.parametrize("lag", [0, 0.1])
def test_doubled_detectors_take_one_plant(on_rig, lag):
    @on_rig()
    async def _(rig):
        await rig.overload(25_000, wait=lag + 1e-6)
        await rig.overload(25_000, "spare")
        assert rig.operations() == {"middle": 1}


def test_a_stale_or_repeated_signal_trips_nothing(on_rig):
    @on_rig()
    async def _(rig):
        await asyncio.sleep(10)
        security = detector_security(rig.certs.credentials("main"))
        async with ModbusClient(detector_map(), rig.gateway.addresses[0], security) as client:

            def signal(seconds, kind=Kind.OVERLOAD):
                detected_us = to_microseconds(rig.clock.now() + timedelta(seconds=seconds))
                return Signal(kind, 25_000, detected_us)._asdict()

            half = {"kind": 1, "relief_kw": 25_000}
            for wrong in (signal(-2.001), signal(2.001), signal(0, kind=7), half):
                with pytest.raises(Refused):
                    await client.write(wrong)
            await asyncio.sleep(1)
            assert rig.operations() == {}
            assert (await rig.facts(SignalIgnored))[0].cause == "it is dated 2.001 s ago"
            await client.write(good := signal(0))
            await asyncio.sleep(0.6)
            await rig.gateway.release("middle", by="OrderService 1")
            await asyncio.sleep(1)
            await client.write(good)
            await asyncio.sleep(1)
        assert rig.operations() == {"middle": 1}


def test_link_loss_trips_nothing_and_an_unreachable_plant_is_passed_over(on_rig):
    @on_rig()
    async def _(rig):
        await rig.overload(25_000, kind=Kind.HEARTBEAT, wait=0.1)
        assert rig.gateway.detectors["main"].health == "up"
        healths = []
        for server in rig.ends["middle"].servers:
            server.close()
            await asyncio.sleep(3)
            healths.append(rig.gateway.plants["middle"].health)
        assert healths == ["degraded", "down"]
        assert [party.health for party in rig.gateway.detectors.values()] == ["down", "waiting"]
        assert [(f.route, f.up) for f in await rig.facts(LinkChanged, resource="middle")][-3:] == [
            ("A", False),
            ("B", False),
            ("", False),
        ]
        assert rig.operations() == {}
        await rig.overload(25_000)
        assert rig.operations() == {"large": 1}
        assert await rig.facts(PlantUnconfirmed) == []


@pytest.mark.parametrize(("kind", "mode"), [(Kind.TEST, False), (Kind.OVERLOAD, True)])
def test_a_test_signal_goes_all_the_way_and_trips_nothing(on_rig, kind, mode):
    @on_rig(test_mode=mode)
    async def _(rig):
        await rig.overload(25_000, kind=kind)
        assert rig.operations() == {}
        [timed] = await rig.facts(SignalTimed)
        assert (timed.resource, timed.test) == ("middle", True)


def test_only_a_named_detector_may_signal(on_rig):
    @on_rig()
    async def _(rig):
        assert await rig.overload(25_000, "small") == [False, False]
        assert rig.operations() == {}


def test_a_release_says_who_did_it_and_its_work_limit_holds_until_lifted(on_rig):
    @on_rig(poll_seconds=300)
    async def _(rig):
        with pytest.raises(InputError, match="nothing to release"):
            await rig.gateway.release("middle", by="OrderService 1")
        await rig.overload(25_000)
        with pytest.raises(InputError, match="whole number of kW"):
            await rig.gateway.set_work_limit("middle", -1, by="OrderService 1")
        await rig.gateway.set_work_limit("middle", 6000, by="OrderService 1")
        await asyncio.sleep(600)
        assert not rig.plants["middle"].breaker_closed
        await rig.gateway.release("middle", by="OrderService 2")
        await asyncio.sleep(3600)
        assert rig.plants["middle"].power_kw == 6000
        await rig.gateway.set_work_limit("middle", None, by="OrderService 1")
        await asyncio.sleep(900)
        assert rig.plants["middle"].power_kw > 6000
        assert [fact.describe() for fact in await rig.facts(PlantReleased, WorkLimitChanged)] == [
            "Work limit of 6,000 kW",
            "Released by OrderService 2",
            "Work limit lifted",
        ]


def test_a_release_that_the_plant_does_not_confirm_is_an_error_and_leaves_the_latch(on_rig):
    @on_rig()
    async def _(rig):
        await rig.overload(25_000)
        await rig.ends["middle"].__aexit__()
        with pytest.raises(ShireiError, match="middle: the release failed: it did not answer"):
            await rig.gateway.release("middle", by="OrderService 1")
        assert rig.gateway.plants["middle"].record.latched is not None
