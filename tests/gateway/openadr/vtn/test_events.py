import asyncio
from dataclasses import replace
from decimal import Decimal

import pytest

from gateway.facts import LinkChanged, WireMessage
from gateway.openadr import messages as m
from gateway.openadr.vtn.facts import OptCancelled, OptCreated, PollsCounted
from gateway.orders import OrderAnswered, OrderDelivered
from tests.gateway.openadr.vtn.rig import MINUTE, START, answer

OPT = m.CreateOpt(
    opt_id="o", opt_type="optOut", reason="emergency", ven_id="ven-1", created_at=START, request_id="r"
)


def listed(reply):
    return [
        (event.event_id, event.modification_number, event.status) for event in getattr(reply, "events", ())
    ]


def test_an_order_waits_for_its_ven_and_is_repeated_until_answered(play):
    async def script(rig):
        await rig.issue()
        assert rig.vtn.status("ven-1").health == "waiting"
        ven = await rig.peer()
        await ven.register()
        assert listed(await ven.poll()) == [("a", 0, "far")]
        assert listed(await ven.poll()) == []
        await asyncio.sleep(30)
        assert listed(await ven.poll()) == [("a", 0, "far")]
        for _ in range(2):
            assert (await ven.send(answer("a", 0))).response.ok
        await asyncio.sleep(30)
        assert listed(await ven.poll()) == []
        assert [fact.kind for fact in await rig.facts(OrderDelivered, OrderAnswered)] == [
            "order_delivered",
            "order_answered",
        ]
        assert await rig.breaches() == ""
        await asyncio.sleep(60)
        assert [fact.up for fact in await rig.facts(LinkChanged)] == [True, False]

    play(script)


def test_every_distribution_is_whole_and_a_cancellation_stays_until_acknowledged(play):
    async def script(rig):
        ven = await rig.peer()
        await ven.register()
        await rig.issue("late", after=60 * MINUTE)
        await rig.issue("soon", after=MINUTE)
        await rig.issue("other", to="ven-2")
        await asyncio.sleep(300)
        await rig.change("soon", kw=Decimal(400))
        await rig.cancel("late")
        reply = await ven.poll()
        assert listed(reply) == [("soon", 1, "active"), ("late", 1, "cancelled")]
        [signal] = reply.events[0].signals
        assert [(i.uid, i.duration, *i.values) for i in signal.intervals] == [
            ("0", 4 * MINUTE, 1000),
            ("1", 26 * MINUTE, 400),
        ]
        assert signal.current_value == 400
        await ven.send(answer("late", 1))
        ask = m.RequestEvent(request_id="q", ven_id="ven-1")
        assert listed(await ven.send(ask)) == [("soon", 1, "active")]
        assert listed(await ven.send(replace(ask, reply_limit=0))) == []

    play(script)


def test_an_order_cut_short_reaches_the_ven_even_after_its_new_end(play):
    async def script(rig):
        ven = await rig.peer()
        await ven.register()
        await rig.issue(after=-MINUTE)
        await ven.poll()
        await ven.send(answer("a", 0))
        await rig.change(end=START + MINUTE / 60)
        await asyncio.sleep(10)
        assert listed(await ven.poll()) == [("a", 1, "completed")]
        await asyncio.sleep(40)
        assert listed(await ven.poll()) == []

    play(script)


def test_wrong_answers_get_their_codes_and_cost_the_right_ones_nothing(play):
    async def script(rig):
        ven = await rig.peer()
        await ven.register()
        await rig.issue()
        await rig.issue("other", to="ven-2")
        await rig.change(kw=Decimal(5))
        wrong = [answer("a", 0), answer("a", 2), answer("other", 0), answer("other", 0, ven_id="ven-2")]
        assert [(await ven.send(each)).response.code for each in wrong] == [450, 450, 452, 452]
        assert [order.answer for order in rig.book] == [None, None]
        mixed = replace(
            wrong[0], event_responses=wrong[2].event_responses + answer("a", 1, "optIn", 460).event_responses
        )
        assert (await ven.send(mixed)).response.code == 452
        assert (rig.book.get("a").answer, rig.book.get("a").reason) == ("rejected", "460")

    play(script)


@pytest.mark.parametrize(("simple", "beside"), [("only", []), ("beside", ["LOAD_DISPATCH"])])
def test_upward_orders_can_be_simple_levels(play, simple, beside):
    async def script(rig):
        await rig.issue(kw=499, after=MINUTE)
        await rig.issue("b", kw=1000, after=300 * MINUTE)
        await rig.issue("down", kw=-100, after=600 * MINUTE)
        await rig.issue("absolute", kw=100, signal="setpoint", after=900 * MINUTE)
        await asyncio.sleep(120)
        await rig.change("a", kw=Decimal(500))
        ven = await rig.peer()
        await ven.register()
        events = (await ven.poll()).events
        names = [[signal.name for signal in event.signals] for event in events]
        assert names == [[*beside, "SIMPLE"]] * 2 + [["LOAD_DISPATCH"]] * 2
        levels = [
            (s.type, s.unit, [each.values[0] for each in s.intervals], s.current_value)
            for s in (event.signals[-1] for event in events[:2])
        ]
        assert levels == [("level", None, [1, 2], 2), ("level", None, [3], 0)]
        await rig.cancel("a")
        assert (await ven.poll()).events[0].signals[-1].current_value == 0

    play(script, event={"simple": simple, "simple_from_kw": [500, 1000]})


def test_the_profile_decides_how_an_order_is_written(play):
    async def script(rig):
        await rig.issue(kw=1500)
        await rig.issue("b", kw=1500, signal="setpoint", after=60 * MINUTE)
        ven = await rig.peer()
        ven.name = "V-0001"
        await ven.register()
        delta, setpoint = (await ven.poll()).events
        written = [
            (e.status, s.type, s.unit.scale, *s.intervals[0].values)
            for e in (delta, setpoint)
            for s in e.signals
        ]
        assert written == [("near", "delta", "M", Decimal("-1.5")), ("far", "setpoint", "M", Decimal("1.5"))]
        assert delta.target == m.Target(ven_ids=("V-0001",), resource_ids=("R-ven-1",))
        assert ven.url.endswith("/tso/OpenADR2/Simple/2.0b")
        await asyncio.sleep(40)
        assert listed(await ven.poll()) == []

    event = {
        "unit": "MW",
        "positive": "down",
        "ramp_up_seconds": 900,
        "resource_ids": ["R-{resource}"],
        "response_required": "never",
    }
    play(script, event=event, ven_ids={"ven-1": "V-0001"}, path_prefix="tso")


def test_an_opt_for_an_event_overrides_later_answers_but_one_for_a_part_does_not(play):
    async def script(rig):
        ven = await rig.peer()
        await ven.register()
        await rig.issue()
        opt = replace(OPT, event_id="a", modification_number=0)
        await ven.send(replace(opt, opt_id="part", target=m.Target(resource_ids=("pump",))))
        assert rig.book.get("a").answer is None
        await ven.send(opt)
        await rig.change(kw=Decimal(5))
        await ven.send(answer("a", 1))
        assert (rig.book.get("a").answer, rig.book.get("a").reason) == ("rejected", "emergency")
        cancel = m.CancelOpt(request_id="", opt_id="o", ven_id="ven-1")
        refused = [
            cancel,
            replace(cancel, opt_id="none"),
            OPT,
            replace(opt, target=m.Target(ven_ids=("ven-2",))),
        ]
        assert [(await ven.send(each)).response.code for each in refused] == [451, 452, 459, 462]

    play(script)


def test_a_schedule_shows_until_it_is_cancelled(play):
    async def script(rig):
        ven = await rig.peer()
        await ven.register()
        schedule = replace(OPT, availability=(m.Period(start=START, duration=0 * MINUTE),))
        cancel = m.CancelOpt(request_id="", opt_id="o", ven_id="ven-1")
        for message, health in (
            (schedule, "degraded"),
            (schedule, "degraded"),
            (cancel, "up"),
            (cancel, "up"),
        ):
            assert (await ven.send(message)).response.ok
            assert rig.vtn.status("ven-1").health == health
        assert len(await rig.facts(OptCreated, OptCancelled)) == 2

    play(script)


def test_empty_polls_are_stored_as_routine_or_only_counted(play):
    async def poll_thrice(rig):
        ven = await rig.peer()
        await ven.register()
        for _ in range(3):
            await ven.poll()
        return sum(fact.routine for fact in await rig.facts(WireMessage)), [
            f.count for f in await rig.facts(PollsCounted)
        ]

    assert play(poll_thrice, empty_polls="count") == (0, [])
    assert play(poll_thrice) == (6, [3])


def test_orders_issued_together_each_keep_their_own_id_target_and_power(play):
    async def script(rig):
        vens = {name: await rig.peer(name) for name in ("ven-1", "ven-2")}
        for ven in vens.values():
            await ven.register()
        for number, kws in enumerate([(1000, 1000), (1000, 700)]):
            for (name, _), kw in zip(vens.items(), kws, strict=True):
                await rig.issue(f"{name}-{number}", name, after=(10 + 120 * number) * MINUTE, kw=kw)
            for (name, ven), kw in zip(vens.items(), kws, strict=True):
                event = (await ven.poll()).events[-1]
                assert (event.event_id, event.target.ven_ids) == (f"{name}-{number}", (name,))
                assert event.signals[0].intervals[0].values == (kw,)

    play(script)
