"""Whatever valid XML a VTN sends, the VEN answers it and carries on, with either device behind it."""

import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from emulators.aggregator import Aggregator
from emulators.aggregator.settings import BUNDLED
from emulators.thermal import ThermalPlant, ThermalSettings
from emulators.ven.running import DeviceResource
from gateway.openadr import messages as m
from tests.gateway.openadr.ven.bench import START, Bench, ask, at, event, signal, span

INSTANTS = [
    at(-1),
    at(30),
    at(3600),
    *(datetime(year, 12, 31, tzinfo=UTC) for year in (1, 1970, 2030, 2500, 9999)),
]
SECONDS = [-1, 0, 0, 1, 60, 60, 3600, 10**7, 10**9, 10**13]
KWS = ["0", "-1e14", "1e14", "1e-30", "-100", "500", "4000", "70000", "Infinity"]


def odd_event(draw):
    seconds = draw.choice(SECONDS)
    period = m.Period(
        start=draw.choice(INSTANTS), duration=span(seconds), start_after=span(draw.choice([0, 0, *SECONDS]))
    )
    asked = signal((seconds, draw.choice(KWS)), type=draw.choice(["delta", "setpoint"]))
    status = draw.choice(["far", "far", "active", "cancelled"])
    return replace(
        event(draw.choice("abc"), status=status),
        period=period,
        signals=(asked,),
        modification_number=draw.randrange(9),
    )


def odd_request(draw, meter):
    specifier, point = draw.choice(
        [("usage", "delivery"), ("status", "status"), ("history", None), (m.METADATA, "0")]
    )
    request = ask(
        str(draw.random()), specifier, draw.choice(SECONDS), draw.choice(SECONDS), points=(point or meter,)
    )
    return replace(request, window=m.Period(start=draw.choice(INSTANTS), duration=span(draw.choice(SECONDS))))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "make", [lambda: Aggregator(BUNDLED, START), lambda: ThermalPlant(ThermalSettings(), START)]
)
def test_extreme_times_and_values_are_answered(make, seed):
    draw, bench = random.Random(seed), Bench(resource=DeviceResource(make(), START))
    bench.run(1)
    for _ in range(40):
        assert len(bench.answers(odd_event(draw), odd_event(draw))) == 2
        sent = bench.send(
            m.CreateReport(request_id="q", requests=(odd_request(draw, bench.resource.quantity),))
        )
        assert "oadrCreatedReport" in [each.name for each in sent]
