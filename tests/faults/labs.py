"""A gateway with an emulated device on each link, as `shirei serve --resources` opens it."""

import contextlib
from datetime import datetime

from groundwork.instants import JST
from shirei.scenario.gateway import GatewayOptions, open_gateway
from shirei.scenario.model import read_resources

START = datetime(2026, 7, 21, 10, 0, tzinfo=JST)
VEN = """
[[resources]]
name = "ven"
aggregator.sites = [{ name = "a", load_kw = 3000, capacity_kw = 1500 }]
"""
UNIT = """
[[resources]]
name = "unit"
link = "line"
telemetry_seconds = 30
generator = { preset = "gtcc", rated_kw = 100000, plan_kw = 60000 }
"""
FEEDER = """
[[feeders]]
name = "feeder"
area = "tohoku"
grid = { rating_kw = 45_000, loads = [{ kw = 10_000 }] }
plants = [{ name = "biomass", rated_kw = 60_000, restart_minutes = 75, emulate = { kind = "biomass" } }]
"""


@contextlib.asynccontextmanager
async def open_lab(folder, certs, clock, text=VEN + UNIT + FEEDER):
    folder.mkdir(exist_ok=True)
    (folder / "lab.toml").write_text(text, encoding="utf-8")
    scenario = read_resources(folder / "lab.toml", START)
    async with open_gateway(scenario, GatewayOptions(folder, certs), clock, endless=True) as testbed:
        yield testbed.lab
