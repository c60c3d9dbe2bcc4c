"""The relay with controllers that have only a trip coil or register, and a breaker contact."""

import asyncio
import contextlib

import pytest

from conformance.trip.suite import VIRTUAL_START
from emulators.feeder.sender import Sender
from gateway.clock import run_virtual
from gateway.facts import Reading
from gateway.journal import Journal
from gateway.trip.facts import LatchLost, PlantLatched, PlantReleased, PlantUnconfirmed
from gateway.trip.messages import Kind, controller_map
from gateway.trip.service import TripService
from gateway.trip.settings import RelaySettings
from groundwork.errors import InputError, ShireiError
from tests.gateway.modbus.device import Device
from tests.gateway.trip.plain import BREAKER, COIL, METERED, REGISTER, saved, wired


class Scheme:
    """`first` is the smaller plant, which the relay takes first. It has two routes, to the same device."""

    def __init__(self, folder, first, text=COIL):
        self.folder, self.first, self.second, self.map = folder, first, wired(), saved(folder, text)

    def play(self, story):
        async def main(clock):
            async with self.first, self.second, Journal(self.folder / "j.sqlite", clock) as self.journal:
                self.clock = clock
                async with contextlib.AsyncExitStack() as self.held:
                    await self.start_gateway()
                    await story()
                await self.journal.commit()
                return [
                    type(fact)
                    for fact in self.facts(PlantUnconfirmed, PlantLatched, LatchLost, PlantReleased)
                ]

        return run_virtual(main, VIRTUAL_START)

    async def start_gateway(self):
        await self.held.aclose()
        plants = [
            {"name": "first", "rated_kw": 7000, "routes": [self.first.address] * 2, "register_map": self.map},
            {"name": "second", "rated_kw": 9000, "routes": [self.second.address], "register_map": self.map},
        ]
        settings = RelaySettings(name="feeder", area="tokyo", plants=plants, detectors=["main"])
        self.gateway = await self.held.enter_async_context(
            TripService(self.journal, self.clock, settings, None)
        )

    async def overload(self, kind=Kind.OVERLOAD):
        async with Sender(self.gateway.addresses, None, self.clock) as sender:
            await asyncio.gather(*sender.send(kind, 1000))
        await asyncio.sleep(3)
        await self.journal.commit()

    def facts(self, *types):
        return list(self.journal.reader.facts(*types, resource="first"))


@pytest.mark.parametrize(
    ("text", "ways"),
    [(COIL, {}), (COIL, {"functions": (2, 15)}), (REGISTER, {"functions": (2, 6)}), (METERED, {})],
)
def test_a_trip_outlasts_the_gateway_and_ends_with_its_release(tmp_path, text, ways):
    scheme = Scheme(tmp_path, wired(**ways), text)

    async def story():
        await scheme.overload(Kind.TEST)
        assert scheme.first.writes == []
        await scheme.overload()
        assert (scheme.first.discrete[0], scheme.second.writes) == (0, [])
        assert scheme.facts(PlantLatched)[0].shed_kw == (6000 if text == METERED else 7000)
        assert {fact.unit for fact in scheme.facts(Reading)} == ({"kW"} if text == METERED else set())
        await scheme.start_gateway()
        with pytest.raises(ShireiError, match="cannot keep to a limit"):
            await scheme.gateway.release("first", by="desk", work_limit_kw=100)
        await scheme.gateway.release("first", by="desk")
        assert scheme.first.discrete[0] == 1

    assert scheme.play(story) == [PlantLatched, PlantUnconfirmed, PlantReleased]


def test_a_trip_whose_answer_is_lost_is_confirmed_by_the_breaker(tmp_path):
    scheme = Scheme(tmp_path, wired(mishap=lambda function, number: "mute" if function == 5 else None))

    async def story():
        await scheme.overload()

    assert PlantLatched in scheme.play(story)


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        (Device, "breaker is still closed"),
        (lambda: wired(mishap=lambda function, number: 4 if function == 5 else None), "exception 4"),
    ],
)
def test_the_next_plant_is_taken_when_one_does_not_trip(tmp_path, device, cause):
    scheme = Scheme(tmp_path, device())

    async def story():
        await scheme.overload()
        assert cause in scheme.facts(PlantUnconfirmed)[0].cause
        assert scheme.second.writes == [(0, 1)]

    scheme.play(story)


def test_a_breaker_that_closes_unreleased_is_reported_and_can_be_tripped_again(tmp_path):
    scheme = Scheme(tmp_path, wired())

    async def story():
        await scheme.overload()
        scheme.first.discrete[0] = 1
        await asyncio.sleep(3)
        await scheme.overload()

    assert scheme.play(story) == [PlantLatched, LatchLost, PlantLatched]


def test_a_trip_that_the_journal_lacks_is_found_in_the_coil(tmp_path):
    scheme = Scheme(tmp_path, wired(coils={0: 1}, discrete={0: 0}))
    assert scheme.play(lambda: asyncio.sleep(3)) == [PlantLatched]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[points]\n" + BREAKER, "give just `trip` and `breaker_closed`"),
        (COIL.replace(BREAKER, ""), "breaker_closed is required"),
        (COIL + "latch = { address = 0 }", "a plain controller has no latch"),
        (REGISTER.replace("on = 0xA5, ", ""), "no `on`"),
    ],
)
def test_a_map_that_cannot_trip(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        controller_map(saved(tmp_path, text))
