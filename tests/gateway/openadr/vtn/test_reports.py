import asyncio
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest

from gateway.facts import Reading
from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from gateway.openadr.vtn.core import Core
from gateway.openadr.vtn.facts import MeterUnclear, ReportRequestChanged, StatusReported
from gateway.orders import OrderBook
from groundwork.errors import InputError
from tests.gateway.openadr.vtn.rig import MINUTE, START, metadata, point, update

KWH = m.Unit.energy()
VOLTS = m.Unit(kind="voltage", description="Voltage", units="V", scale="none")


class Offered:
    """The core, with one VEN that has offered these points."""

    def __init__(self, *points, **reports):
        self.core = Core(LinkProfile.model_validate({"reports": reports}), OrderBook())
        self.facts = []
        self.send(m.CreatePartyRegistration(request_id="r"))
        self.requests = self.send(m.RegisterReport(request_id="c", reports=(metadata(*points),))).requests

    def send(self, message):
        turn = self.core.turn("ven-1", START + timedelta(seconds=7))
        reply = self.core.handle(turn, message)
        self.facts += turn.facts
        return reply

    def report(self, **values):
        self.facts.clear()
        self.reply = self.send(update(self.requests[0], **values))
        return [fact for fact in self.facts if isinstance(fact, Reading)]


@pytest.mark.parametrize(
    ("points", "metered"),
    [
        ([point("load"), point("delivery"), point("spare")], {"load": "load", "delivery": "delivery"}),
        ([point("p", source="A"), point("e", KWH, "A"), point("v", VOLTS, "A")], {"p": "load"}),
        ([point("total"), point("a", source="A"), point("b", source="B")], {"total": "load"}),
        (
            [point("a", source="A"), point("ae", KWH, "A"), point("be", KWH, "B")],
            {"ae": "load", "be": "load"},
        ),
        (
            [point("p"), point("base", report_type="baseline"), point("delivery")],
            {"p": "load", "delivery": "delivery"},
        ),
        ([point("p1", source="A"), point("p2", source="A")], {}),
        ([point("a", source="A"), point("be", KWH, "B")], {}),
        ([point("a", source="A"), replace(point("g"), data_source=m.Target(group_ids=("G",)))], {}),
        ([point("v", VOLTS)], {}),
        ([point("load", VOLTS)], {}),
    ],
)
def test_no_power_is_counted_twice_and_a_doubt_is_recorded_not_guessed(points, metered):
    ven = Offered(*points)
    assert any(isinstance(fact, MeterUnclear) for fact in ven.facts) == (not metered)
    readings = ven.report(**{each.r_id: number for number, each in enumerate(points)})
    assert {points[int(reading.value)].r_id: reading.quantity for reading in readings} == metered


def test_the_profile_names_the_meters():
    rules = [
        {"r_id": "pv-spare", "measures": "nothing"},
        {"r_id": "pv*", "measures": "output", "negate": True},
    ]
    ven = Offered(point("pv1"), point("pv2"), point("pv-spare"), points=rules)
    assert [each.r_id for each in ven.requests[0].points] == ["pv1", "pv2"]
    assert [(r.point, r.quantity, r.value) for r in ven.report(pv1=-3, pv2=-4)] == [
        ("pv1", "output", 3),
        ("pv2", "output", 4),
    ]


@pytest.mark.parametrize(
    ("scale", "value", "quality", "kw"),
    [
        ("none", "1234.5", None, Decimal("1.2345")),
        ("M", "0.1", "Quality Uncertain - Non Specific", 100),
        ("m", "-5E+6", None, -5),
        ("k", "0", "Quality Bad - Comm Failure", None),
        ("k", "0", "No Quality - No Value", None),
        ("k", "NaN", None, None),
        ("k", "3.4E+38", None, None),
        ("k", "1E-999999", None, 0),
    ],
)
def test_values_are_exact_and_a_bad_one_is_missing(scale, value, quality, kw):
    [reading] = Offered(point("load", m.Unit.power(scale))).report(load=value, quality=quality)
    assert reading.value == kw


@pytest.mark.parametrize(
    ("report_type", "energy", "duration", "covers"),
    [
        ("usage", "auto", 5 * MINUTE, (START, 300)),
        ("usage", "auto", None, (START, 60)),
        ("reading", "auto", None, (START, 0)),
        ("usage", "register", MINUTE, (START + MINUTE, 0)),
    ],
)
def test_energy_is_an_interval_or_a_register(report_type, energy, duration, covers):
    ven = Offered(
        point("e", KWH, report_type=report_type), points=[{"r_id": "e", "measures": "load", "energy": energy}]
    )
    [reading] = ven.report(e=2, duration=duration)
    assert (reading.start, reading.seconds, reading.unit) == (*covers, "kWh")


def test_intervals_without_a_start_follow_one_another():
    ven = Offered(point("load"))
    message = update(ven.requests[0], load=1)
    interval = replace(message.reports[0].intervals[0], start=None)
    ven.send(replace(message, reports=(replace(message.reports[0], intervals=(interval,) * 3),)))
    assert [fact.start for fact in ven.facts if isinstance(fact, Reading)] == [
        START + n * MINUTE for n in range(3)
    ]


def test_a_retry_is_dropped_but_a_correction_back_to_an_earlier_value_is_not():
    ven = Offered(point("load"))
    assert [len(ven.report(load=value)) for value in (1, 1, 2, 1, 1)] == [1, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("fault", "code", "kept"),
    [
        ({"start": START + 540 * MINUTE}, 454, 0),
        ({"duration": -MINUTE}, 454, 0),
        ({"start": None}, 459, 0),
        ({"stray": 1}, 452, 1),
    ],
)
def test_what_cannot_be_placed_is_refused(fault, code, kept):
    ven = Offered(point("load"))
    assert (len(ven.report(load=1, **fault)), ven.reply.response.code) == (kept, code)


def test_requests_stay_within_what_each_point_offers_and_start_on_its_grid():
    ven = Offered(point("load"), point("slow", rate=(30 * MINUTE, 60 * MINUTE)), report_back_seconds=300)
    asked = [(each.granularity, each.report_back, each.window.start) for each in ven.requests]
    assert asked == [(MINUTE, 5 * MINUTE, START), (30 * MINUTE, 120 * MINUTE, START)]


def test_a_cancelled_report_may_send_a_last_one_and_is_then_told_again_to_stop(play):
    async def script(rig):
        ven = await rig.peer()
        [request] = await ven.register(metadata(point("load")))
        await rig.vtn.cancel_reports("ven-1")
        cancel = await ven.poll()
        assert (cancel.report_request_ids, cancel.report_to_follow) == ((request.report_request_id,), True)
        await ven.send(m.CanceledReport(response=m.EiResponse(request_id=cancel.request_id), ven_id="ven-1"))
        replies = [await ven.send(update(request, START + n * MINUTE, load=1)) for n in range(3)]
        assert [reply.cancel is not None for reply in replies] == [False, True, True]
        assert isinstance(await ven.poll(), m.CancelReport)
        assert len(await rig.facts(Reading)) == 3

    play(script)


def test_one_shot_status_history_and_metadata(play):
    async def script(rig):
        ven = await rig.peer()
        status = replace(point("state", source="A", report_type="x-resourceStatus"), unit=None)
        await ven.register(
            metadata(point("now", source="A")),
            metadata(status, name="TELEMETRY_STATUS", specifier_id="status"),
            metadata(point("then", source="A"), name="HISTORY_USAGE", specifier_id="history"),
        )

        async def requested():
            create = await ven.poll()
            await ven.send(
                m.CreatedReport(response=m.EiResponse(request_id=create.request_id), ven_id="ven-1")
            )
            assert create.requests[0].report_back == timedelta(0)
            return create.requests[0]

        await rig.vtn.request_history("ven-1", START - 60 * MINUTE, START)
        history = await requested()
        assert (history.granularity, history.window.duration) == (timedelta(0), 60 * MINUTE)
        await ven.send(update(history, START - MINUTE, then=4))
        assert [(r.point, r.value) for r in await rig.facts(Reading)] == [("A", 4)]
        with pytest.raises(InputError, match="in the past"):
            await rig.vtn.request_history("ven-1", START, START + MINUTE)

        await rig.vtn.request_status("ven-1")
        message = update(await requested(), state=0)
        offline = m.ReportPayload(r_id="state", status=m.ResourceStatus(online=False, manual_override=False))
        report = replace(message.reports[0], intervals=(m.ReportInterval(start=START, payloads=(offline,)),))
        await ven.send(replace(message, reports=(report,)))
        assert [fact.online for fact in await rig.facts(StatusReported)] == [False]
        assert "offline" in rig.vtn.status("ven-1").detail
        assert [fact.state for fact in await rig.facts(ReportRequestChanged)].count("fulfilled") == 2

        await rig.vtn.request_metadata("ven-1")
        ask = await requested()
        assert ask.specifier_id == "METADATA"
        await ven.send(
            m.CreateReport(
                request_id="c", requests=(replace(ask, report_request_id="yours"),), ven_id="ven-1"
            )
        )
        assert (await ven.poll()).report_request_id == "yours"
        await ven.send(m.RegisteredReport(ven_id="ven-1"))
        await asyncio.sleep(40)
        assert isinstance(await ven.poll(), m.Response)
        assert await rig.breaches() == ""

    play(script)


@pytest.mark.parametrize(
    ("units", "scale", "read"),
    [
        ("kW", "none", [(5, "kW")]),
        ("W", "M", [(5000, "kW")]),
        ("MWh", "none", [(5000, "kWh")]),
        ("kW", "k", []),
        ("kVA", "none", []),
    ],
)
def test_a_custom_unit_is_a_meter_where_it_plainly_says_watts(units, scale, read):
    ven = Offered(point("p", m.Unit(kind="customUnit", description="power", units=units, scale=scale)))
    assert [(reading.value, reading.unit) for reading in ven.report(p=5)] == read


def test_a_reading_says_how_many_points_make_up_the_whole():
    def whole(*sources):
        [reading] = Offered(*(point(name, source=name) for name in sources)).report(a=1)
        return reading.whole, reading.parts

    assert whole("a") == ("", 1)
    assert whole("a", "b") == whole("b", "a") != whole("a", "c")
    assert whole("a", "b", "c")[1] == 3
