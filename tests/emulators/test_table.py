"""A device is one line in the table: a toy battery, which no other code knows, plays on every link."""

import csv
from datetime import UTC, datetime
from typing import ClassVar

import pytest

from emulators import table
from emulators.device import Generator
from emulators.device_type import DeviceType
from emulators.settings import DeviceSettings
from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.links.device_file import read_device
from shirei.scenario.model import read_scenario


class ToySettings(DeviceSettings):
    quantity: ClassVar = "output"

    rated_kw: float
    plan_kw: float = 0


class Toy(Generator):
    """Its power goes both ways, and moves at once."""

    def __init__(self, settings, start):
        self.settings, self._now, self._kwh = settings, start, 0.0
        self._instructions, self._tripped = [], False

    @property
    def power_kw(self):
        standing = (each for each in self._instructions if each.start <= self._now < (each.end or FAR))
        return 0 if self._tripped else next(map(self._kw, standing), self.settings.plan_kw)

    @property
    def energy_kwh(self):
        return self._kwh

    @property
    def breaker_closed(self):
        return not self._tripped

    def advance(self, now):
        edges = [edge for each in self._instructions for edge in (each.start, each.end) if edge]
        for until in sorted(edge for edge in (*edges, now) if self._now < edge <= now):
            self._kwh += self.power_kw * (until - self._now).total_seconds() / 3600
            self._now = until

    def planned_kw(self, at):
        return self.settings.plan_kw

    def span_kw(self, at):
        return -self.settings.rated_kw, self.settings.rated_kw

    def refusal(self, instruction, now):
        return "Too much." if abs(self._kw(instruction)) > self.settings.rated_kw else None

    def follow(self, instructions, now):
        self.advance(now)
        self._instructions = list(instructions)

    def trip(self, now):
        self.advance(now)
        self._tripped = True

    def curtail(self, limit_kw, now):
        self.trip(now)

    def release(self, now, limit_kw=None):
        self.advance(now)
        self._tripped = False

    def _kw(self, instruction):
        return instruction.kw + (self.settings.plan_kw if instruction.signal == "delta" else 0)


FAR = datetime(2100, 1, 1, tzinfo=UTC)
SCENARIO = """
start = 2026-07-21T13:00:00
end = "15:00"
[[resources]]
name = "store"
link = "{link}"
toy = {{ rated_kw = 2000, plan_kw = 600 }}
"""
ORDER = """
[[orders]]
to = "store"
at = "13:05"
start = "{start}"
minutes = 30
kw = {kw}
"""
FEEDER = """
[[feeders]]
name = "feeder"
area = "tokyo"
grid = { rating_kw = 100, stage_kw = 100 }
plants = [{ name = "store", rated_kw = 2000 }]
events = [{ at = "14:00", do = "fault-circuit-1" }]
"""


@pytest.fixture(autouse=True)
def toy_in_the_table():
    table.DEVICES.append(DeviceType("toy", msg("a toy"), ToySettings(rated_kw=1000), Toy))
    yield
    table.DEVICES.pop()


@pytest.fixture
def play(shirei, tmp_path):
    def played(text):
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        result = shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out")
        assert result.status == 0, result
        rows = csv.DictReader((tmp_path / "out/meter/store.csv").read_text(encoding="utf-8").splitlines())
        return [(float(row["plan_kwh"]), float(row["actual_kwh"] or "nan")) for row in rows]

    return played


@pytest.mark.parametrize("link", ["openadr", "line"])
def test_it_follows_orders_up_and_down(play, link):
    orders = ORDER.format(start="13:30", kw=1000) + ORDER.format(start="14:00", kw=-400)
    assert play(SCENARIO.format(link=link) + orders) == [(300, 300), (300, 800), (300, 100), (300, 300)]


@pytest.mark.parametrize(("link", "error_kwh"), [("openadr", 0), ("line", 1000 * 5 / 3600)])
def test_it_takes_power(play, link, error_kwh):
    """A falling register is not trusted, so the line's slot comes from its power, read every 5 seconds."""
    _, actual = play(SCENARIO.format(link=link) + ORDER.format(start="13:30", kw=-1000))[1]
    assert actual == pytest.approx(-200, abs=error_kwh)


def test_a_feeder_trips_it(play):
    actual = [kwh for _, kwh in play(SCENARIO.format(link="openadr") + FEEDER)]
    assert actual == pytest.approx([300, 300, 0, 0], abs=0.5)


def test_a_device_file_describes_it(tmp_path):
    (tmp_path / "toy.toml").write_text("[toy]\nrated_kw = 5", encoding="utf-8")
    assert read_device(tmp_path / "toy.toml", FAR).device == ToySettings(rated_kw=5)


@pytest.mark.parametrize(
    ("more", "problem"),
    [
        ("generator = {}", "a resource is a generator or a toy, not both"),
        ('kind = "demand"', "its device, kind and contract disagree"),
        ("toyy = {}", r"Did you mean toy\?"),
    ],
)
def test_its_table_is_checked_like_any_other(tmp_path, more, problem):
    (tmp_path / "s.toml").write_text(SCENARIO.format(link="line") + more, encoding="utf-8")
    with pytest.raises(InputError, match=problem):
        read_scenario(tmp_path / "s.toml")
