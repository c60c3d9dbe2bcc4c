import asyncio
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulators.aggregator import Aggregator
from emulators.aggregator.settings import BUNDLED
from emulators.line.controller import Controller
from emulators.line.routes import serve_rtu
from emulators.thermal import ThermalPlant, ThermalSettings
from emulators.thermal.controller import ThermalController
from gateway.clock import run_virtual
from gateway.facts import LinkChanged, Reading, WireMessage
from gateway.journal import Journal
from gateway.line.centre import LineCentre, LineSetup
from gateway.line.facts import BreakerSeen, DirectiveAnswered, DirectiveGiven
from gateway.line.limits import Limits
from gateway.line.maps import load_map
from gateway.line.register_map import LineMap
from gateway.line.rtu import Rtu
from gateway.orders import OrderAnswered, OrderBook, OrderDelivered
from groundwork.errors import InputError
from groundwork.instants import JST

START = datetime(2026, 7, 21, 10, tzinfo=JST)
MAP = load_map()


def at(minutes):
    return START + timedelta(minutes=minutes)


class Counting(ThermalController):
    """Keeps what reached the plant."""

    def __init__(self, **settings):
        super().__init__(
            ThermalPlant(ThermalSettings(**{"preset": "gt", "plan_kw": 50_000} | settings), START)
        )
        self.taken = []

    def take_setpoint(self, kw, now):
        self.taken.append(kw)
        return super().take_setpoint(kw, now)

    def take_order(self, order, now):
        self.taken.append(order)
        return super().take_order(order, now)


def play(folder, script, plant=None, line_map=MAP, **options):
    """Runs `script(rig)`, in which `async with rig.centre() as line` is one life of the control centre."""
    plant = plant or Counting()

    async def main(clock):
        rtu = Rtu(plant, clock.now)
        async with (
            serve_rtu(rtu, line_map, None) as servers,
            Journal(folder / "j.sqlite", clock) as journal,
        ):
            book = OrderBook()

            @asynccontextmanager
            async def centre():
                await journal.commit()
                routes = [server.address for server in servers]
                setup = LineSetup("unit", routes, line_map, None, **{"telemetry_seconds": 30} | options)
                async with LineCentre(setup, journal, book, clock) as line:
                    await asyncio.sleep(0.5)
                    yield line

            async def facts(*types):
                await journal.commit()
                return list(journal.reader.facts(*types))

            def until(minutes):
                return clock.sleep_until(at(minutes))

            await script(SimpleNamespace(**locals(), a=servers[0], b=servers[1]))

    run_virtual(main, START)


async def send(line, kw):
    answer = await line.send_setpoint(Decimal(kw), by="desk")
    return answer and answer.outcome


def test_each_setpoint_gets_a_recorded_answer(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            for kw in (55_000, 70_000, 100_001, 29_999):
                await send(line, kw)
            rig.plant.excluded = True
            await send(line, 40_000)
            await rig.until(10)
            assert (line.status["output_kw"], line.status["setpoint_echo_kw"]) == (70_000, 70_000)
            for wrong in ("NaN", "-1", "1e10"):
                with pytest.raises(InputError):
                    await send(line, wrong)
        outcomes = [fact.outcome for fact in await rig.facts(DirectiveAnswered)]
        assert outcomes == ["accepted", "band_switch", "outside_band", "outside_band", "excluded"]
        assert {fact.by for fact in await rig.facts(DirectiveGiven)} == {"desk"}
        sent = next(message for message in await rig.facts(WireMessage) if message.direction == "out")
        assert sent.body.startswith(b"holding 0: 0000 D6D8  setpoint_kw = 55000\n")

    play(tmp_path, script, Counting(band_switches=[{"at_percent": 60, "minutes": 1}]))


@pytest.mark.parametrize("fault", ["silent", "mute", "late", "closed"])
def test_failover_loses_nothing_and_repeats_nothing(tmp_path, fault):
    async def script(rig):
        async with rig.centre() as line:
            rig.a.silent, rig.a.mute, rig.a.delay_seconds = (
                fault == "silent",
                fault == "mute",
                9 * (fault == "late"),
            )
            if fault == "closed":
                rig.a.close()
            assert [await send(line, 60_000), await send(line, 70_000)] == ["accepted", "accepted"]
            await rig.until(2)
            assert (line.routes.health, line.routes.active.name) == ("degraded", "B")
        assert rig.plant.taken == [60_000, 70_000]
        assert [fact.route for fact in await rig.facts(LinkChanged) if not fact.up] == ["A"]

    play(tmp_path, script)


@settings(max_examples=15)
@given(
    st.lists(st.tuples(*[st.sampled_from(["well", "silent", "mute", "late"])] * 2, st.booleans()), max_size=6)
)
def test_whatever_the_routes_do_orders_arrive_once_and_in_order(tmp_path_factory, rounds):
    async def script(rig):
        expected = []
        for number, (*faults, restart) in enumerate(rounds):
            for server, fault in zip(rig.servers, faults, strict=True):
                server.silent, server.mute, server.delay_seconds = (
                    fault == "silent",
                    fault == "mute",
                    20 * (fault == "late"),
                )
            async with rig.centre() as line:
                await send(line, 60_000 + number)
                await line.send_order("plan", by="desk")
                await asyncio.sleep(0 if restart else 40)
            expected += [60_000 + number, "plan"]
        for server in rig.servers:
            server.silent, server.mute, server.delay_seconds = False, False, 0
        async with rig.centre():
            await asyncio.sleep(60)
        assert rig.plant.taken == expected

    play(tmp_path_factory.mktemp("line"), script)


def test_with_both_routes_lost_the_plant_holds_and_the_journal_shows_the_gap(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            await send(line, 60_000)
            await rig.until(5.1)
            rig.a.silent = rig.b.silent = True
            assert [await send(line, kw) for kw in (70_000, 75_000, 80_000)] == [None] * 3
            await rig.until(20.2)
            assert (line.routes.health, rig.plant.report(at(20.2))["output_kw"]) == ("down", 60_000)
            rig.b.silent = False
            await rig.until(30)
            assert line.status["output_kw"] == 80_000
        assert rig.plant.taken == [60_000, 70_000, 80_000]
        assert [fact.up for fact in await rig.facts(LinkChanged) if not fact.route] == [True, False, True]
        assert not [fact for fact in await rig.facts(Reading) if at(5.1) < fact.start < at(20.2)]

    play(tmp_path, script)


def test_frozen_telemetry_is_a_gap_and_not_a_flat_line(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            await rig.until(1)
            await asyncio.sleep(0.1)
            frozen = rig.rtu.read()
            rig.rtu.read = lambda: frozen
            await rig.until(1.4)
            assert line.routes.health == "down"
            assert "heartbeat" in line.routes.all[1].reason
            await rig.until(3)
        assert (await rig.facts(Reading))[-1].start == at(1)

    play(tmp_path, script, telemetry_seconds=5)


def test_a_plant_that_restarts_is_told_its_setpoint_again(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            await send(line, 60_000)
            rig.rtu.__init__(fresh := Counting(), rig.clock.now)
            await rig.until(5)
        assert fresh.taken == [60_000]

    play(tmp_path, script)


@pytest.mark.parametrize("unseen", [False, True])
def test_times_off_and_on_line_are_exact_even_across_a_gap(tmp_path, unseen):
    async def script(rig):
        async with rig.centre() as line:
            await rig.until(1)
            rig.a.silent = rig.b.silent = unseen
            await rig.until(70)
            rig.a.silent = False
            await rig.until(72)
            assert line.routes.health == ("degraded" if unseen else "up")
        seen = [(fact.on_line, fact.since) for fact in await rig.facts(BreakerSeen)]
        assert seen == [(True, None), (False, at(16.1)), (True, at(60))]

    play(tmp_path, script, Counting(plan=[{"start": at(10.1), "kw": 0}, {"start": at(60), "kw": 50_000}]))


def test_a_call_is_understood_changed_done_and_over(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            rig.book.apply(rig.book.issue("1", "unit", at(10), at(30), Decimal(10_000), START))
            rig.book.apply(rig.book.issue("2", "unit", at(40), at(50), Decimal(60_000), START))
            rig.book.apply(rig.book.issue("3", "unit", at(35), at(50), Decimal(5000), START))
            await rig.until(1)
            rig.book.apply(rig.book.change("1", at(1), kw=Decimal(20_000), kw_from=at(20)))
            rig.book.apply(rig.book.cancel("3", at(1)))
            await rig.until(15)
            assert await send(line, 90_000) == "excluded"
        async with rig.centre():
            await rig.until(45)
        kw = {fact.start: fact.value for fact in await rig.facts(Reading) if fact.unit == "kW"}
        assert [kw[at(minute)] for minute in (5, 10, 20, 30, 44)] == [50_000, 60_000, 70_000, 70_000, 50_000]
        assert [(f.id, f.revision, f.answer, f.reason) for f in await rig.facts(OrderAnswered)] == [
            ("1", 0, "accepted", "understood"),
            ("2", 0, "rejected", "the plant cannot do it"),
            ("3", 0, "accepted", "understood"),
            ("1", 1, "accepted", "understood"),
            ("3", 1, "accepted", "understood"),
            ("1", 1, "accepted", "done"),
        ]
        assert len(await rig.facts(OrderDelivered)) == 5

    play(tmp_path, script)


def test_an_aggregator_behind_the_line(tmp_path):
    aggregator = Aggregator(BUNDLED, START)

    async def script(rig):
        async with rig.centre() as line:
            rig.book.apply(rig.book.issue("1", "unit", at(30), at(60), Decimal(1000), START))
            await rig.until(45.1)
            assert aggregator.planned_kw(at(45)) - float(line.status["output_kw"]) == pytest.approx(
                1000, rel=0.1
            )
            assert rig.book.get("1").reason == "done"
            await rig.until(91)
            low, high = line.status["band_low_kw"], line.status["band_high_kw"]
            assert 0 < low < high - 1000
            assert [await send(line, low - 1), await send(line, high - 500)] == ["outside_band", "accepted"]
            assert (await line.send_order("stop", by="desk")).outcome == "unable"

    play(tmp_path, script, Controller(aggregator), quantity="load")


def test_a_device_with_a_small_map_of_its_own(tmp_path):
    mw = {"table": "holding", "scale": 1000, "type": "float32"}
    points = {
        "setpoint_kw": {"table": "holding", "address": 100, "scale": 100, "writable": True},
        "output_kw": mw | {"address": 200},
        "setpoint_echo_kw": mw | {"address": 202},
        "band_low_kw": mw | {"address": 210},
        "band_high_kw": mw | {"address": 212},
        "otm_in_use": {"address": 0, "bit": 4, "scale": -1, "offset": 1},
    }

    async def script(rig):
        async with rig.centre() as line:
            assert [await send(line, 62_149), await send(line, 150_000)] == ["accepted", "outside_band"]
            rig.plant.excluded = True
            assert await send(line, 70_000) == "excluded"
            await rig.until(5)
            assert (line.status["output_kw"], line.takes_orders) == (62_100, False)
            with pytest.raises(InputError, match="no point `order`"):
                await line.send_order("stop", by="desk")

    play(tmp_path, script, line_map=LineMap.model_validate({"word_order": "little", "points": points}))


def test_nothing_outside_the_users_limits_reaches_the_plant(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            with pytest.raises(InputError, match="outside its min_kw and max_kw"):
                await send(line, 60_001)
            rig.book.apply(rig.book.issue("1", "unit", at(5), at(30), Decimal(55_000), START, "setpoint"))
            await rig.until(1)
            rig.book.apply(rig.book.change("1", at(1), kw=Decimal(90_000)))
            await rig.until(15)
            assert (line.status["output_kw"], rig.book.get("1").answer) == (50_000, "rejected")

    play(tmp_path, script, limits=Limits(Decimal(40_000), Decimal(60_000)))


def test_after_a_call_the_plant_returns_to_its_plan_and_not_to_the_setpoint(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            await send(line, 80_000)
            rig.book.apply(rig.book.issue("1", "unit", at(10), at(20), Decimal(10_000), START))
            seen = [
                (await rig.until(minute + 0.1), line.status["output_kw"])[1] for minute in (5, 10, 20, 25)
            ]
            assert seen == [80_000, 60_000, 60_000, 50_000]
            rig.rtu.__init__(fresh := Counting(), rig.clock.now)
            await rig.until(30)
            assert fresh.taken == []

    play(tmp_path, script)


@pytest.mark.parametrize(
    ("plan", "kw", "answer"),
    [([50_000], 10_000, "accepted"), ([50_000, 55_000], 10_000, "rejected"), ([], 1, "rejected")],
)
def test_a_change_against_the_plan_stays_within_the_limits(tmp_path, plan, kw, answer):
    async def script(rig):
        async with rig.centre() as line:
            rig.book.apply(rig.book.issue("1", "unit", at(2), at(30), Decimal(kw), START))
            await rig.until(3)
            assert rig.book.get("1").answer == answer
            assert (line.status["output_kw"] > 50_000) == (answer == "accepted")

    play(tmp_path, script, limits=Limits(Decimal(40_000), Decimal(60_000), planned_kw=lambda *_: plan))


def test_orders_from_before_a_restart_keep_to_the_new_limits(tmp_path):
    async def script(rig):
        earlier = {"at": START, "resource": "unit"}
        rig.journal.append(
            DirectiveAnswered(**earlier, sequence=1, order="setpoint", kw=80_000, outcome="accepted"),
            DirectiveGiven(**earlier, sequence=2, order="stop", by="desk"),
            DirectiveGiven(**earlier, sequence=3, order="setpoint", kw=90_000, by="desk"),
        )
        async with rig.centre():
            await rig.until(2)
        assert [fact.outcome for fact in await rig.facts(DirectiveAnswered)][1:] == ["forbidden"] * 2
        assert rig.plant.taken == []

    play(tmp_path, script, limits=Limits(Decimal(40_000), Decimal(60_000)))


def test_a_setpoint_is_resent_until_a_command_ends_it_and_taken_once(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            await send(line, 55_000)
            rig.book.apply(rig.book.issue("1", "unit", at(3.2), at(4), Decimal(1000), START))
            await rig.until(6)
        sent = [message.at for message in await rig.facts(WireMessage) if message.name == "setpoint"]
        assert [round((each - START).total_seconds() / 60) for each in sent] == [0, 1, 2, 3]
        assert rig.plant.taken == [55_000]

    play(tmp_path, script, resend_seconds=60)
