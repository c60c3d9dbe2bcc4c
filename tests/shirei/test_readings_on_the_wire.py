"""Spikes, "no value" patterns and counter resets, sent by emulated devices over each link."""

import random
from collections import Counter
from datetime import timedelta
from decimal import Decimal

import pytest

import shirei as api
from emulators.line.controller import Controller as LineController
from emulators.ven.running import DeviceResource
from gateway.journal import JournalReader
from gateway.trip.controller import Controller as TripController
from shirei.accounting.statements import statement_of
from tests.shirei.test_readings import RATED_KW, TEN, YEN_PER_KWH

pytestmark = pytest.mark.slow

PLANT = """
[[resources]]
name = "NAME"
generator = { preset = "gtcc", rated_kw = 10000, plan_kw = 6000, setpoint_kw = 7000 }
KEYS
[resources.contract]
product = "dengen-2"
resource = "generator"
rated_kw = 10000
prices = [{ from = 2026-04-01, v4 = 10, bands = [{ from_kw = 0, v1 = 10, v2 = 10 }] }]
"""
LINE = 'link = "line"\ntelemetry_seconds = 60\n'
SCENARIO = """
start = 2026-07-21T10:00:00
end = "11:30"
profile = { poll_seconds = 300, reports = { granularity_seconds = 60, report_back_seconds = 300 } }

[[feeders]]
name = "feeder"
area = "tokyo"
poll_seconds = 60
grid = { rating_kw = 7000 }
events = [
  { at = "10:05", do = "fault-circuit-1" },
  { at = "10:40", do = "restore" },
  { at = "10:40", do = "release", plant = "trip" },
]

[[feeders.plants]]
name = "trip"
rated_kw = 10000
restart_minutes = 0
emulate = { kind = "biomass", ramp_percent_per_minute = 10 }
contract = { source = "fit-3", fit_price = 10, generation_price = 0 }
""" + "".join(
    PLANT.replace("NAME", name).replace("KEYS", keys)
    for name, keys in {"modbus": LINE, "iec": LINE + 'protocol = "iec61850"', "openadr": ""}.items()
)
STATEMENTS = {"modbus": "modbus", "iec": "iec", "openadr": "openadr", "trip": "trip.n-1"}
FAULT_MINUTES = 2


class Fault:
    """What a device's meter does to its power and its counter, for two minutes or from then on."""

    def __init__(self, draw):
        self.kind = draw and draw.choice(["power", "counter", "both", "reset"])
        if draw:
            self.start = TEN + timedelta(minutes=draw.choice([29, 30, 59, draw.randrange(1, 88)]))
            spike = round(10 ** draw.uniform(2, 9))
            self.value = draw.choice([spike, -spike, 0, -(2**31), 2**31 - 1, 65535])
        self.lost = None

    def __call__(self, now, kw, kwh):
        kwh += 5_000_000
        if self.kind == "reset" and self.start <= now:
            self.lost = self.lost or kwh
            return kw, kwh - self.lost
        if self.kind and self.start <= now < self.start + timedelta(minutes=FAULT_MINUTES):
            return kw if self.kind == "counter" else self.value, kwh if self.kind == "power" else abs(
                self.value
            )
        return kw, kwh


def play(folder, draw):
    """Each resource's rows, and its yen by slot."""
    faults, made = {}, (LineController.report, DeviceResource.sample, TripController.status)

    def spoil(device, *values):
        return (faults.get(device) or faults.setdefault(device, Fault(draw)))(*values)

    def report(self, now):
        true = made[0](self, now)
        kw, kwh = spoil(self, now, true["output_kw"], true["energy_kwh"])
        return true | {"output_kw": kw, "energy_kwh": kwh}

    def sample(self, now):
        true = made[1](self, now)
        kw, kwh = spoil(self, now, true.power_kw, true.energy_kwh)
        return true._replace(power_kw=kw, energy_kwh=kwh)

    def status(self, now):
        true = made[2](self, now)
        kw, kwh = spoil(self, now, true.output_kw, Decimal(true.energy_wh) / 1000)
        return true._replace(output_kw=kw, energy_wh=int(kwh * 1000))

    (folder / "s.toml").write_text(SCENARIO, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LineController, "report", report)
        patch.setattr(DeviceResource, "sample", sample)
        patch.setattr(TripController, "status", status)
        api.run_scenario(folder / "s.toml", folder)
    assert len(faults) == len(STATEMENTS)
    logs, found = api.meter_logs(folder), {}
    with JournalReader(folder / "journal.sqlite") as reader:
        for name, statement in STATEMENTS.items():
            yen = Counter()
            for line in statement_of(reader, statement).lines:
                yen[line.start] += line.amount
            found[name] = logs[name]["rows"], yen
    return found


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return play(tmp_path_factory.mktemp("clean"), None)


def test_a_clean_run_has_no_flag(clean):
    for name, (rows, yen) in clean.items():
        assert [row["flag"] for row in rows] == [""] * 3, name
        assert any(yen.values()), name


@pytest.mark.parametrize("seed", range(5))
def test_no_slot_moves_by_more_than_the_plant_could_have_had(clean, tmp_path, seed):
    most_kwh = Decimal("1.5") * RATED_KW * (FAULT_MINUTES + 1) / 60
    for name, (rows, yen) in play(tmp_path, random.Random(seed)).items():
        for row, true in zip(rows, clean[name][0], strict=True):
            if row["actual_kwh"] is None:
                assert ("gap impossible" in row["flag"], yen[row["start"]]) == (True, 0), (name, row)
            else:
                assert abs(row["actual_kwh"] - true["actual_kwh"]) <= most_kwh, (name, row)
                moved = yen[row["start"]] - clean[name][1][row["start"]]
                assert abs(moved) <= YEN_PER_KWH * most_kwh, (name, row)
