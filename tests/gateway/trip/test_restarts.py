import asyncio
import sqlite3
from datetime import timedelta

import pytest

from emulators.feeder.sender import detector_security
from emulators.renewables import Biomass, RenewablePlant
from gateway.facts import LinkChanged
from gateway.journal.fact import to_microseconds
from gateway.modbus import ModbusClient, Refused
from gateway.trip.controller import Controller, Memory
from gateway.trip.facts import LatchLost, PlantLatched, PlantReleased, SignalTimed
from gateway.trip.memory_file import MemoryFile
from gateway.trip.messages import Kind, Signal, detector_map
from gateway.trip.service import TripService
from groundwork.errors import InputError, ShireiError


def test_a_latch_outlives_the_gateway_whose_restart_trips_nothing(on_rig):
    @on_rig()
    async def _(rig):
        await rig.overload(25_000)
        await rig.start_gateway()
        await asyncio.sleep(3)
        assert rig.gateway.plants["middle"].record.latched.action == "trip"
        await rig.gateway.release("middle", by="OrderService 1")
        assert [type(fact) for fact in await rig.facts(PlantLatched, PlantReleased)] == [
            PlantLatched,
            PlantReleased,
        ]
        assert rig.operations() == {"middle": 1}


@pytest.mark.parametrize("detector_ahead_seconds", [0, 1.5])
def test_a_crash_between_signal_and_journal_is_reconciled_from_the_plant(on_rig, detector_ahead_seconds):
    @on_rig()
    async def _(rig):
        tripped_at = rig.clock.now()
        detected_us = to_microseconds(tripped_at + timedelta(seconds=detector_ahead_seconds))
        signal = Signal(Kind.OVERLOAD, 25_000, detected_us)._asdict()
        security = detector_security(rig.certs.credentials("main"))
        rig.gateway.relay._record = lambda facts: None  # nothing after this reaches the journal
        async with ModbusClient(detector_map(), rig.gateway.addresses[0], security) as client:
            await client.write(signal)
            await asyncio.sleep(1)
            assert await rig.facts(PlantLatched) == []
            await rig.start_gateway()
            [latched] = await rig.facts(PlantLatched)
            assert (latched.resource, latched.acted_at, latched.reconciled) == ("middle", tripped_at, True)
            await asyncio.sleep(0.1)
            if detector_ahead_seconds:
                await client.write(signal)
            else:
                with pytest.raises(Refused):
                    await client.write(signal)
        await asyncio.sleep(2)
        assert rig.operations() == {"middle": 1}


def test_a_crash_after_a_release_keeps_who_ordered_it(on_rig):
    @on_rig()
    async def _(rig):
        await rig.overload(25_000)
        rig.gateway.relay._record = lambda facts: None
        await rig.gateway.release("middle", by="OrderService 1")
        await rig.start_gateway()
        [released] = await rig.facts(PlantReleased, LatchLost)
        assert released.by == "OrderService 1"


def test_the_signal_does_not_wait_for_a_disk_that_refuses(on_rig):
    @on_rig()
    async def _(rig):
        def refuse(rows):
            raise sqlite3.OperationalError("database or disk is full")

        rig.journal._insert = refuse
        await rig.overload(25_000)
        assert rig.operations() == {"middle": 1}
        with pytest.raises(ShireiError, match="disk is full"):
            await rig.gateway.release("middle", by="OrderService 1")
        assert rig.ends["middle"].controller.memory.latch
        del rig.journal._insert
        assert len(await rig.facts(PlantLatched)) == 1


def test_a_latch_outlives_the_controller_whose_restart_trips_nothing(on_rig, tmp_path):
    @on_rig()
    async def _(rig):
        breakers = []
        for tripping in (False, True, False):
            with MemoryFile(tmp_path / "middle.state") as file:
                plant = RenewablePlant(Biomass(rated_kw=30_000), rig.clock.now())
                await rig.restart_controller(
                    "middle", Controller(plant, file.memory, rig.clock.now(), file.keep)
                )
                await asyncio.sleep(2)
                if tripping:
                    await rig.overload(25_000)
                breakers.append(plant.breaker_closed)
        assert breakers == [True, False, False]
        assert len(await rig.facts(PlantLatched, LatchLost)) == 1


def test_a_controller_that_forgets_its_latch_raises_an_alarm_and_is_not_tripped_again(on_rig):
    @on_rig()
    async def _(rig):
        await rig.overload(25_000)
        await rig.restart_controller("middle", Controller(rig.plants["middle"], Memory(), rig.clock.now()))
        await asyncio.sleep(5)
        assert len(await rig.facts(LatchLost)) == 1
        assert rig.operations() == {}
        assert rig.gateway.plants["middle"].record.latched is not None


@pytest.mark.parametrize("damage", [lambda data: data[:-1], lambda data: data[:30] + b"\1" + data[31:]])
def test_a_damaged_state_file_is_refused_and_left(tmp_path, damage):
    path = tmp_path / "state"
    with MemoryFile(path):
        path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(InputError, match="damaged"), MemoryFile(path):
        pass
    assert path.read_bytes() == damaged


async def until(rig, fact_type, wanted=lambda fact: True):
    seen = asyncio.Event()
    stop = rig.journal.listen(lambda _, fact: isinstance(fact, fact_type) and wanted(fact) and seen.set())
    async with asyncio.timeout(60):
        await seen.wait()
    stop()


def test_in_real_time_the_relay_has_its_own_process_which_is_restarted_when_killed(on_rig, tmp_path):
    @on_rig(real=True, confirm_seconds=30, stale_seconds=60, poll_seconds=0.1)
    async def _(rig):
        first = rig.gateway.relay
        assert await rig.overload(25_000, wait=0) == [True, True]
        await until(rig, SignalTimed)
        first.child.kill()
        await until(rig, LinkChanged, lambda fact: fact.up and fact.resource == "middle")
        assert rig.gateway.relay is not first
        assert rig.gateway.addresses == first.addresses
        await rig.gateway.release("middle", by="OrderService 1")
        assert [type(fact) for fact in await rig.facts(PlantLatched, PlantReleased)] == [
            PlantLatched,
            PlantReleased,
        ]
        assert rig.operations() == {"middle": 1}
        taken = rig.gateway.settings.model_copy(update={"ports": rig.ports})
        with pytest.raises(ShireiError, match="Cannot listen on"):
            async with TripService(rig.journal, rig.clock, taken, rig.certs.path):
                pass
