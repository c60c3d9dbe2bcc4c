"""The chart of setpoint against output, which every case that moves the plant ends with."""

import functools

from conformance.line.bench import Bench, Sample
from conformance.line.moves import make_ready
from conformance.results import Text
from conformance.suite import Steps
from conformance.trial import Trial
from groundwork.charts import Series
from groundwork.messages import msg, msg_in

_MOST_POINTS = 400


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
        Text("Setpoint and output", "指令値と出力"),
        "min",
        "MW",
        Series(msg("Output"), list(zip(minutes, outputs, strict=True))),
        Series(
            msg_in("on the line", "Setpoint"), list(zip(minutes, setpoints, strict=True)), "step", "orange"
        ),
    )
