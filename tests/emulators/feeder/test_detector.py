from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from emulators.feeder.detector import Detector, DetectorSettings
from emulators.feeder.grid import Grid, GridSettings
from emulators.renewables import Biomass, RenewablePlant
from groundwork.errors import InputError
from groundwork.instants import JST

START = datetime(2026, 7, 21, 10, tzinfo=JST)


def at(seconds):
    return START + timedelta(seconds=seconds)


def watched(sensitivity=1, detector=None, **grid):
    plant = RenewablePlant(Biomass(rated_kw=150_000), START)
    settings = GridSettings(**{"rating_kw": 100_000, "loads": [{"kw": 20_500}], **grid})
    grid = Grid(settings, [(plant, Decimal(sensitivity))])
    return plant, grid, Detector(DetectorSettings(**detector or {}), grid)


def test_it_picks_up_only_after_a_fault_and_its_delay_and_repeats_while_the_overload_lasts():
    plant, grid, detector = watched()
    assert (detector.scan(at(0)), detector.deadline, detector.relief_kw(at(0))) == (0, None, 30_000)
    grid.fail(1)
    assert (detector.scan(at(10)), detector.deadline) == (0, at(10.2))
    assert [detector.scan(at(second)) for second in (10.2, 11.2, 12.2)] == [30_000, 0, 30_000]
    plant.curtail(120_500, at(13))
    assert detector.scan(at(14.2)) == 0


def test_an_overload_shorter_than_the_delay_is_not_signalled():
    _, grid, detector = watched(loads=[{"kw": 60_000, "start": at(0.1), "end": at(5)}])
    grid.fail(2)
    assert [detector.scan(at(second)) for second in (0, 0.2, 5, 5.2)] == [0, 0, 0, 50_000]


def test_relief_follows_sensitivity_margin_and_the_circuit_that_is_left():
    _, grid, detector = watched(
        "0.5", {"margin_percent": 10, "stage_kw": 100}, other_flow_kw=50_000, second_rating_kw=90_000
    )
    grid.fail(2)
    assert detector.relief_kw(START) == 104_500 - 90_000
    grid.restore()
    grid.fail(1)
    assert detector.relief_kw(START) == 104_500 - 81_000


def test_a_second_fault_is_refused():
    _, grid, _ = watched()
    grid.fail(1)
    with pytest.raises(InputError, match="single fault"):
        grid.fail(2)
