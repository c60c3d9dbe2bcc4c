"""The control centre's end over IEC 61850."""

import asyncio
import math
from decimal import Decimal

import pytest

from gateway.facts import LinkChanged, Reading
from gateway.iec61850.probe import survey
from gateway.iec61850.server import MOST_CONNECTIONS
from gateway.line.maps import fitted, load_map
from gateway.line.object_map import DraftObjects
from gateway.points.probing import Known
from tests.gateway.line.test_centre import Counting, at, play, send

MAP = load_map(None, "iec61850", balancing=True)


async def minutes_read(rig):
    readings = [fact for fact in await rig.facts(Reading) if fact.unit == "kWh"]
    return sorted((fact.start - at(0)).total_seconds() // 60 for fact in readings)


def test_the_time_for_which_the_gateway_was_down_is_filled_once(tmp_path):
    async def script(rig):
        async with rig.centre():
            await rig.until(2.2)
        await rig.until(6.2)
        async with rig.centre():
            await rig.until(8.2)
        times = {"kW": [], "kWh": []}
        for fact in await rig.facts(Reading):
            times[fact.unit].append((fact.start - at(0)).total_seconds())
        # The read at the restart, at 372 s, stands for the report that is within half a period of it.
        assert sorted(times["kW"]) == [*range(0, 331, 30), 372, *range(390, 481, 30)]
        # The register is taken once a minute, and also at the first report of the gap and at the restart.
        assert sorted(times["kWh"]) == [0, 60, 120, 150, 180, 240, 300, 372, 420, 480]

    play(tmp_path, script, line_map=MAP)


def test_a_plant_whose_values_stood_still_does_not_fill_the_gap_with_them(tmp_path):
    async def script(rig):
        async with rig.centre():
            await rig.until(2.2)
            rig.rtu.now = lambda: at(2.2)
            await rig.until(6.2)
            rig.rtu.now = rig.clock.now
            await rig.until(7.2)
        assert await minutes_read(rig) == [0, 1, 2, 6, 7]

    play(tmp_path, script, line_map=MAP)


def test_pulses_arrive_once_each_across_a_change_of_route(tmp_path):
    plant, nets = Counting(), []
    plant.take_pulses = lambda net, now: nets.append(net)

    async def script(rig):
        async with rig.centre() as line:
            assert await line.send_cyclic("lfc", {"lfc_raise": 3, "lfc_lower": 0})
            rig.a.silent = True
            assert await send(line, 55_000) == "accepted"
            assert await line.send_cyclic("lfc", {"lfc_raise": 3, "lfc_lower": 2})
        assert (nets, plant.taken) == ([1, 2, 3, 2, 1], [55_000])

    play(tmp_path, script, plant, MAP)


def test_a_bad_output_is_a_gap_and_a_bad_state_stands(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            sound = rig.plant.report
            bad = dict.fromkeys(("output_kw", "on_line", "frequency_hz"), math.nan)
            rig.plant.report = lambda now: sound(now) | bad
            await rig.until(0.6)
            assert (line.status["on_line"], "frequency_hz" in line.status) == (1, False)
        assert [fact.value for fact in await rig.facts(Reading) if fact.unit == "kW"] == [50_000, None]
        assert all(fact.up for fact in await rig.facts(LinkChanged))

    play(tmp_path, script, line_map=MAP)


def test_idle_connections_make_room_and_are_closed(tmp_path):
    async def script(rig):
        async with rig.centre() as line:
            idle = [await asyncio.open_connection(*rig.a.address) for _ in range(MOST_CONNECTIONS + 3)]
            assert await send(line, 55_000) == "accepted"
            assert len(rig.a.connections) == MOST_CONNECTIONS
            await asyncio.sleep(11)
            assert len(rig.a.connections) == 1
            for _, writer in idle:
                writer.close()
        assert all(fact.up for fact in await rig.facts(LinkChanged))

    play(tmp_path, script, line_map=MAP)


def test_the_default_map_is_fitted_to_a_plant_with_fewer_objects(tmp_path):
    few = {"setpoint_kw", "output_kw", "on_line"}

    async def script(rig):
        line_map, note = await fitted(MAP, [rig.a.address], None, 1)
        assert line_map.points.keys() == {*few, "setpoint_echo_kw"}
        assert "band_low_kw, band_high_kw" in note

    play(tmp_path, script, line_map=MAP.only(few))


@pytest.mark.parametrize(
    ("point", "value", "words"),
    [
        ({}, 50_000, ""),
        ({"scale": 1000}, 50_000_000, "with scale = 1 it would be 50,000"),
        ({"integer": True}, None, "has no mag.i, only mag.f"),
        ({"object": "MMXU1.Totw"}, None, "Did you mean MMXU1.TotW?"),
        ({"device": "BAY"}, None, "no logical device PLANT1BAY, only PLANT1OTM"),
    ],
)
def test_a_probe_says_what_is_wrong_with_a_point(tmp_path, point, value, words):
    draft = DraftObjects(points={"output_kw": {"object": "MMXU1.TotW", "type": "MV"} | point})

    async def script(rig):
        found = await survey(draft, rig.a.address, None, 1, Known(Decimal(100_000)))
        assert (found.ok, found.points[0].value, rig.plant.taken) == (not words, value, [])
        assert words in " ".join([found.points[0].hint, *found.notes])

    play(tmp_path, script, line_map=MAP)
