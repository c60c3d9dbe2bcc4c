"""The wall clock is set while the links work."""

import asyncio
import contextlib
from datetime import timedelta
from decimal import Decimal

import pytest

from gateway.clock import Clock, run_virtual
from gateway.clock_steps import ClockStepped
from gateway.facts import Reading
from gateway.journal import Journal
from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from gateway.openadr.vtn.core import Core
from gateway.orders import OrderBook
from gateway.trip.facts import PlantLatched, PlantReleased
from shirei.accounting.meter_log import meter_log
from shirei.links.line import set_up
from tests.faults.labs import START, UNIT, open_lab
from tests.gateway.trip import rig as trips


class Settable(Clock):
    virtual = True
    _longest_wait_seconds = 5.0  # as the real clock's

    def __init__(self, true):
        self.true, self.error = true, timedelta(0)

    def now(self):
        return self.true.now() + self.error


@pytest.mark.parametrize("minutes", [-120, 120])
def test_every_link_carries_on(tmp_path, fresh_certs, minutes):
    async def main(true):
        async with open_lab(tmp_path, fresh_certs, clock := Settable(true)) as lab:
            heard = []
            await asyncio.sleep(150)
            await lab.journal.commit()
            lab.journal.listen(lambda _, fact: heard.append(fact))
            clock.error = timedelta(minutes=minutes)
            await asyncio.sleep(20)

            async with asyncio.timeout(30):
                await lab.act("unit", "setpoint", Decimal(70000), by="test")
                start = clock.now() + timedelta(minutes=30)
                await lab.orders.issue(["ven", "unit"], start, 30, Decimal(1000), by="test")
                await lab.act("feeder", "fault-circuit-1", None, by="test")
            await asyncio.sleep(180)
            await lab.act("feeder", "restore", None, by="test")
            await lab.act("biomass", "release", None, by="test")
            await lab.journal.commit()
            assert [order.answer for order in lab.book] == ["accepted", "accepted"]
            assert {status.health for status in lab.statuses()} == {"up"}
            return heard, clock.now()

    heard, now = run_virtual(main, START)
    assert [fact.seconds for fact in heard if isinstance(fact, ClockStepped)] == [minutes * 60]
    assert [type(f) for f in heard if isinstance(f, PlantLatched | PlantReleased)] == [
        PlantLatched,
        PlantReleased,
    ]
    lately = [f for f in heard if isinstance(f, Reading) and abs(now - f.start) < timedelta(minutes=3)]
    assert {(fact.link, fact.unit) for fact in lately} == {
        *[("openadr", "kW")] * (minutes > 0),  # our VEN does not report the same time twice
        *((link, unit) for link in ("line", "trip") for unit in ("kW", "kWh")),
    }


@pytest.mark.parametrize("minutes", [-10, 10])
def test_a_slot_that_was_not_thirty_minutes_long_is_a_gap(tmp_path, fresh_certs, monkeypatch, minutes):
    """The plant keeps true time, so its register counts 20 or 40 minutes in our slot of 10:30."""
    rtu = set_up.Rtu
    monkeypatch.setattr(set_up, "Rtu", lambda plant, now: rtu(plant, now.__self__.true.now))

    async def main(true):
        async with open_lab(tmp_path, fresh_certs, clock := Settable(true), UNIT) as lab:
            await asyncio.sleep(45 * 60 + 1)
            clock.error = timedelta(minutes=minutes)
            await clock.sleep_until(START + timedelta(minutes=91))
            await lab.journal.commit()
            return meter_log(lab.journal.reader, "unit")

    log = run_virtual(main, START)
    assert [row.flag for row in log.rows[:3]] == ["", "gap", ""]
    assert [row.actual_kwh for row in log.rows[:3]] == [
        pytest.approx(30000, abs=50),
        None,
        pytest.approx(30000, abs=50),
    ]
    assert any(f"clock stepped by {minutes * 60:+} s" in warning for warning in log.warnings)


def test_an_unanswered_event_is_still_repeated_after_a_step_back():
    book = OrderBook()
    core = Core(LinkProfile(), book)
    core.handle(core.turn("v", START), m.CreatePartyRegistration(request_id="r"))
    book.apply(book.issue("e", "v", START, START + timedelta(hours=1), Decimal(1), START))

    def polled(seconds):
        return {
            core.handle(core.turn("v", START + timedelta(seconds=seconds)), m.Poll(ven_id="v")).name
            for _ in range(3)
        }

    everything = {"oadrRegisterReport", "oadrDistributeEvent", "oadrResponse"}
    assert [polled(seconds) for seconds in (0, -3600, -3599)] == [everything, everything, {"oadrResponse"}]


@pytest.mark.parametrize("stuck", [False, True])
def test_the_relay_takes_the_next_plant_after_a_step_back(tmp_path, fresh_certs, stuck):
    """For a second overload, or for a stuck breaker whose time to confirm was running."""
    for name in (*trips.RATED_KW, "main"):
        fresh_certs.issue(name)

    async def main(true):
        clock = Settable(true)
        async with (
            Journal(tmp_path / "journal.sqlite", clock) as journal,
            contextlib.AsyncExitStack() as held,
        ):
            rig = trips.Rig(clock, fresh_certs, journal, held)
            for name in trips.RATED_KW:
                await rig.start_controller(name)
            await rig.start_gateway()
            if stuck:
                rig.plants["middle"].trip = lambda now: None
            await rig.overload(25_000, wait=0.1)
            clock.error = timedelta(hours=-1)
            await asyncio.sleep(5)
            if not stuck:
                await rig.overload(25_000)
            return rig.plants["large"].breaker_closed

    assert run_virtual(main, START) is False
