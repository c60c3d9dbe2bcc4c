"""Moving the plant: to a setpoint, across its bands, and on and off line, with a chart of what it did."""

import asyncio
import functools
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from conformance.line.bench import Bench, Sent
from conformance.line.samples import REFRESH_SECONDS, Sample
from conformance.line.terms import ASSUMED
from conformance.suite import Steps
from conformance.trial import DeviceLost, Inconclusive, Trial, finding
from groundwork.charts import Series
from groundwork.messages import msg, msg_in

Direction = Literal[1, -1]

STALL_SECONDS = 1800.0
"""Output that comes no nearer for this long has stopped. It is above any band switch or hold in use."""
_SETTLE_SECONDS = 30.0
_LONGEST_START_SECONDS = 24 * 3600.0
_MOST_POINTS = 400
_LEFT_OUT = msg("A reading of the output cannot be true, so the verdict does not use it.")


class Leg(NamedTuple):
    goal_kw: float
    sent: Sent
    samples: list[Sample]
    reached: bool


async def follow(bench: Bench, kw: float, every: float = 5.0) -> list[Sample]:
    """Watch until the output reaches `kw`, and stays there. Its way there; nothing if it stalls."""
    tolerance, first = bench.terms.tolerance_kw, len(bench.samples) - 1
    nearest, since = math.inf, bench.seconds
    while bench.seconds - since <= bench.run.patience(STALL_SECONDS):
        arrival = bench.samples[-1]
        if abs(arrival.output_kw - kw) <= tolerance:
            await bench.watch(REFRESH_SECONDS, REFRESH_SECONDS / 2)
            way = [each for each in bench.samples[first:] if each.seconds <= arrival.seconds]
            if (
                arrival in way[-1:]
                and arrival != bench.samples[-1]
                and abs(bench.output_kw - kw) <= 3 * tolerance
            ):
                return way
        if (distance := max(abs(each.output_kw - kw) for each in bench.samples[-2:])) < nearest - tolerance:
            nearest, since = distance, bench.seconds
        await asyncio.sleep(every)
        await bench.read()
    return []


async def move(bench: Bench, kw: float, every: float = 5.0) -> Leg:
    """Send a setpoint, and let the output come to rest."""
    sent = await bench.setpoint(kw)
    first = len(bench.samples) - 1
    if not (sent.taken and (way := await follow(bench, kw, every))):
        return Leg(kw, sent, bench.samples[first:], False)
    await bench.rest(_SETTLE_SECONDS - REFRESH_SECONDS, 8.0)
    return Leg(kw, sent, way, True)


async def go_to(bench: Bench, kw: float) -> None:
    """As a step towards what a case judges, which cannot be judged without it."""
    _insist(await move(bench, kw))


def _insist(leg: Leg) -> None:
    if not leg.reached:
        kw = leg.goal_kw
        raise Inconclusive(
            msg(
                "The plant could not be brought to {kw:,.0f} kW. The setpoint was {answer}.",
                kw=kw,
                answer=leg.sent.answer,
            )
        )


def insist_on(sent: Sent) -> None:
    """A setpoint that the plant refused shows nothing of what it does with one that it takes."""
    if not sent.taken:
        raise Inconclusive(msg("A setpoint was {answer}.", answer=sent.answer))


def reach_kw(bench: Bench) -> tuple[float, float]:
    """The lowest and highest setpoints in the present band, within rated output and the user's limits."""
    low, high = bench.band_kw or (bench.terms.min_kw, bench.terms.top_kw)
    top = min(high, bench.terms.top_kw)
    return bench.settable(bench.rounded_into(low, low, high)), bench.settable(
        bench.rounded_into(top, low, high)
    )


def present_kw(bench: Bench) -> float:
    """The setpoint that would keep the output where it is."""
    low, high = reach_kw(bench)
    return bench.settable(min(max(bench.output_kw, low), high))


def nearby_kw(bench: Bench, share: float = 0.05) -> float:
    """A setpoint about this share of rated output away, on the side of the band that has more room."""
    low, high = reach_kw(bench)
    here, step = bench.output_kw, max(share * bench.terms.rated_kw, 4 * bench.terms.tolerance_kw)
    kw = bench.settable(min(here + step, high) if high - here >= here - low else max(here - step, low))
    if abs(kw - here) < 3 * bench.terms.tolerance_kw:
        raise no_room()
    return kw


def no_room() -> Inconclusive:
    return Inconclusive(msg("The band, --min-kw and --max-kw leave too little room to move the output."))


async def sweep(bench: Bench, direction: Direction, every: float = 5.0) -> list[Leg]:
    """Go as far as the plant and the limits allow: a leg for each band, without the switches between them."""
    legs = []
    end = bench.settable(bench.terms.top_kw if direction > 0 else bench.terms.min_kw)
    while True:
        legs.append(leg := await move(bench, reach_kw(bench)[direction > 0], every))
        beyond = bench.settable(leg.goal_kw + 3 * direction * bench.terms.tolerance_kw)
        if not leg.reached or direction * (beyond - leg.goal_kw) <= 0 or direction * (end - beyond) < 0:
            return legs
        # Only trying tells the edge of a band from the end of the range.
        if (
            not (await move(bench, beyond)).reached
            or direction * (reach_kw(bench)[direction > 0] - leg.goal_kw) <= 0
        ):
            return legs


async def go_to_lowest(bench: Bench) -> float:
    if bench.lowest_kw is None:
        last = (await sweep(bench, -1))[-1]
        _insist(last)
        bench.lowest_kw = last.goal_kw
    else:
        await go_to(bench, bench.lowest_kw)
    return bench.lowest_kw


async def wait_for(bench: Bench, condition: Callable[[], object], seconds: float, every: float = 5.0) -> bool:
    """Read until `condition` holds (True), or for `seconds` and the user's patience."""
    end = bench.seconds + bench.run.patience(seconds)
    while not condition():
        if bench.seconds >= end:
            return False
        await asyncio.sleep(every)
        await bench.read()
    return True


async def go_off_line(bench: Bench) -> float:
    """Stop it, and give the time at which it was first seen off line."""
    sent = await bench.order("stop")
    if not sent.taken or not await wait_for(bench, lambda: not bench.status["on_line"], 4 * 3600):
        raise Inconclusive(msg("The plant did not go off line. The stop was {answer}.", answer=sent.answer))
    return bench.seconds


async def go_on_line(bench: Bench, seconds: float = _LONGEST_START_SECONDS) -> bool:
    """Start it. A plant may refuse until it has been stopped for long enough, so the order is repeated."""
    end = bench.seconds + seconds
    while not (await bench.order("start")).taken:
        if bench.seconds >= end:
            return False
        await bench.watch(5.0, 5.0)
    return await wait_for(bench, lambda: bench.status["on_line"], end - bench.seconds)


async def await_otm(bench: Bench, seconds: float = _LONGEST_START_SECONDS) -> bool:
    return await wait_for(bench, lambda: bench.status.get("otm_in_use", 1), seconds)


async def make_ready(bench: Bench) -> None:
    """On line, with OTM in use, and inside the user's limits."""
    await bench.read()
    if bench.status.get("on_line") == 0:
        if not (bench.terms.may_stop and "order" in bench.map.points and await go_on_line(bench)):
            raise DeviceLost(msg("The plant is off line. Start it first."))
        await await_otm(bench)
    if not await await_otm(bench, 60):
        raise DeviceLost(msg("OTM is excluded. Put it in use at the plant."))
    await bench.confirm()
    terms, kw = bench.terms, bench.output_kw
    if not terms.min_kw - terms.tolerance_kw <= kw <= terms.max_kw + terms.tolerance_kw:
        if not bench.has_written:
            raise DeviceLost(
                msg("The output, {kw:,.0f} kW, is outside --min-kw and --max-kw, so nothing was sent.", kw=kw)
            )
        await go_to(bench, bench.settable(kw))


def moving(steps: Steps[Bench]) -> Steps[Bench]:
    """For a case that moves the plant: makes it ready first, and charts what happened, however it ends."""

    @functools.wraps(steps)
    async def charted(trial: Trial, bench: Bench) -> None:
        await make_ready(bench)
        first = len(bench.samples) - 1
        try:
            await steps(trial, bench)
        finally:
            _chart(trial, bench.samples[first:])
            left_out, bench.left_out = bench.left_out, []
            for why in left_out:
                trial.add(finding(_LEFT_OUT, rule=ASSUMED, level="should", actual=why))

    return charted


def _chart(trial: Trial, samples: list[Sample]) -> None:
    began, length = samples[0].seconds, samples[-1].seconds - samples[0].seconds
    if length < 20:
        return
    kept = [samples[0]]
    for sample in samples[1:]:
        due = sample.seconds - kept[-1].seconds >= length / _MOST_POINTS
        if due or sample.setpoint_kw != kept[-1].setpoint_kw or sample is samples[-1]:
            kept.append(sample)
    minutes = [round((sample.seconds - began) / 60, 3) for sample in kept]
    setpoints = [None if sample.setpoint_kw is None else sample.setpoint_kw / 1000 for sample in kept]
    outputs = [sample.output_kw / 1000 for sample in kept]
    trial.chart(
        msg("Setpoint and output"),
        "min",
        "MW",
        Series(msg("Output"), list(zip(minutes, outputs, strict=True))),
        Series(
            msg_in("on the line", "Setpoint"), list(zip(minutes, setpoints, strict=True)), "step", "orange"
        ),
    )
