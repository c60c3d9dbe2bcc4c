"""The balancing market's baselines. Ids such as B3 name the printed examples of EPRX's 取引ガイド 第10版."""

import json

import pytest


@pytest.fixture
def baseline(shirei):
    def run(path, method, start, end, *options):
        times = ("--start", f"2026-07-21T{start}", "--end", f"2026-07-21T{end}")
        ran = shirei("baseline", path, "--method", method, *times, "--json", *options)
        return json.loads(ran.out) if ran.out else ran.err

    return run


def kwh(found):
    return [slot["baseline_kwh"] for slot in found["slots"]]


def test_b2_the_last_five_minutes_hold_for_every_slot(log, baseline):
    path = log("load_kw", [(kw,) for kw in [0] * 25 + [2000, 2050, 1950, 2000, 2050] + [5] * 30])
    assert kwh(baseline(path, "last-minute", "14:30", "17:30")) == ["1005"] * 6


def test_only_the_points_that_came_count_and_the_meter_is_divided(log, baseline):
    path = log("load_kw", [(0,)] * 25 + [(960,), None, ("",), (1920,), (2880,)])
    found = baseline(path, "last-minute", "14:30", "15:00", "--loss-rate", "0.04")
    assert found["stretches"][0]["baseline_kw"] == "2000"
    assert found["notes"] == ["Missing readings from 2026-07-21 14:25 to 2026-07-21 14:30 are left out."]


def test_with_no_point_there_is_no_baseline(log, baseline):
    path = log("load_kw", [(100,)] * 25 + [("",)] * 5 + [(100,)] * 5)
    assert "no reading from 2026-07-21 14:25 to" in baseline(path, "last-minute", "14:30", "15:00")


@pytest.mark.parametrize(
    ("kw", "weights", "shares"),
    [(4000, (400, 1500), ["421", "1579"]), (2000, (400, 200, 300), ["445", "222", "333"])],
)
def test_b3_and_b4_the_split_by_retailer(log, baseline, kw, weights, shares):
    """Pages 365 and 366."""
    options = [f"--retailer={name}={weight}" for name, weight in zip("ABC", weights, strict=False)]
    found = baseline(log("load_kw", [(kw,)] * 30), "last-minute", "14:30", "15:00", *options)
    assert list(found["slots"][0]["retailers"].values()) == shares


def test_a_rolling_baseline_is_renewed_every_five_minutes(log, baseline):
    found = baseline(log("load_kw", [(100 * (n // 5),) for n in range(60)]), "rolling", "14:30", "15:00")
    assert [each["baseline_kw"] for each in found["stretches"]] == [str(kw) for kw in range(500, 1100, 100)]
    assert kwh(found) == ["375"]


def forecast(tmp_path, rows):
    lines = [f"2026-07-21 {time},{retailer},{group},{figure}" for time, retailer, group, figure in rows]
    (path := tmp_path / "forecast.csv").write_text("\n".join(["start,retailer,group,baseline_kwh", *lines]))
    return path


def times(first, count):
    return [f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(first * 2, first * 2 + count)]


def test_b5_a_forecast_is_the_sum_of_its_retailers(tmp_path, baseline):
    """Pages 344 and 368."""
    figures = {
        "R1": [1500] * 8,
        "R2": [2100, 2100, 2000, 2000, 2000, 2000, 2100, 2100],
        "R3": [3000] * 5 + [3500, 4000, 4500],
        "R4": [2300, 2000, 1900, 1800, 1800, 1700, 1800, 2100],
    }
    rows = [(time, name, "G", own[n]) for name, own in figures.items() for n, time in enumerate(times(2, 8))]
    found = baseline(forecast(tmp_path, rows), "forecast", "03:00", "06:00")
    assert kwh(found) == ["8900", "8600", "8400", "8300", "8300", "8700", "9400", "10200"]


@pytest.mark.parametrize(("one", "other", "filed"), [(300, 400, 700), (600, 700, 1300), (100, 100, 200)])
def test_b6_two_rows_for_one_retailer_and_group_are_refused(tmp_path, baseline, one, other, filed):
    """Pages 324 to 329. Another group of the same retailer is a row of its own."""
    rows = [(time, "R1", "G", one) for time in times(2, 3)]
    refused = baseline(forecast(tmp_path, [*rows, ("02:00", "R1", "G", other)]), "forecast", "03:00", "03:30")
    assert f"File their sum, {filed} kWh." in refused
    found = baseline(forecast(tmp_path, [*rows, ("02:00", "R1", "H", other)]), "forecast", "03:00", "03:30")
    assert found["slots"][0]["retailers"] == {"R1": str(filed)}


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [
        ("12:00", "12:30", "11:00", "12:00"),
        ("12:30", "14:30", "11:30", "14:00"),
        ("13:30", "14:00", "12:30", "13:30"),
    ],
)
def test_b7_a_forecast_covers_the_hour_before(tmp_path, baseline, start, end, first, last):
    """Page 341."""
    found = baseline(
        forecast(tmp_path, [(time, "", "", 1) for time in times(10, 10)]), "forecast", start, end
    )
    assert [found["slots"][edge]["start"][11:16] for edge in (0, -1)] == [first, last]


def test_b8_a_forecast_is_due_an_hour_ahead_and_must_be_whole(tmp_path, baseline):
    """Page 342."""
    path = forecast(tmp_path, [(time, "", "", 1) for time in times(12, 3)])
    assert baseline(path, "forecast", "13:00", "13:30")["due"] == "2026-07-21T12:00:00+09:00"
    assert "no baseline for 2026-07-21 11:30" in baseline(path, "forecast", "12:30", "13:30")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("rolling", "14:31", "15:00"), "edges of the awarded slots"),
        (("rolling", "14:30", "15:00", "--retailer", "A=1"), "--retailer does not apply to --method rolling"),
        (("high-4-of-5", "14:30", "15:00", "--loss-rate", "0.1"), "--loss-rate does not apply"),
        (("last-minute", "14:30", "15:00", "--loss-rate", "4"), "a share below 1"),
        (("last-minute", "14:30", "15:00", "--loss-rate", "0.5%"), "a share below 1"),
        (("last-minute", "14:30", "15:00", "--retailer", "400"), "name each retailer once"),
    ],
)
def test_a_wrong_option_is_named(log, baseline, arguments, cause):
    assert cause in baseline(log("load_kw", [(100,)] * 60), *arguments)


def test_half_hours_cannot_give_a_mean_of_five_minutes(log, baseline):
    assert "30 min apart" in baseline(log("load_kw", [(100,)] * 6, 1800), "last-minute", "15:00", "15:30")


def test_each_method_says_what_it_read(log, tmp_path, baseline):
    found = baseline(log("load_kw", [(100,)] * 60), "rolling", "14:30", "15:00")
    assert found["read"] == "Read log.csv: load_kw every 1 min, from 2026-07-21 14:00 to 2026-07-21 15:00."
    path = forecast(tmp_path, [(time, "", "", 1) for time in times(12, 3)])
    assert baseline(path, "forecast", "13:00", "13:30")["read"].startswith("Read forecast.csv: 3 slots from")
