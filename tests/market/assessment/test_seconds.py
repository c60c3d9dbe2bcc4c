"""一次 and 二次①, which are judged every second."""

import json
import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.assessment.balancing import lfc
from market.assessment.balancing.samples import Samples
from market.tables import arrays

DROOP = "rated_kw = 10000\ndroop_percent = 5\n"  # 4,000 kW per Hz at 50 Hz
PATTERN = [
    hz
    for size in (0.01, 0.03, 0.05, 0.08, 0.12, 0.16)
    for sign in (1, -1)
    for hz in [0] * 30 + [sign * size] * 120
]


def band_by_the_text(changes, t, award, delay, uplink):
    """The guide's table, a change at a time."""
    standing = [kw for at, kw in changes if at <= t][-1:] or [0]
    lows, highs, a = list(standing), list(standing), 0
    for number, (sent, b) in enumerate(changes):
        if 0 <= (since := t - sent) < 300 + uplink:
            m = max(0, award * (since - delay - uplink) / (300 - delay))
            limited = number + 1 == len(changes) or t < changes[number + 1][0] + delay + uplink
            lows.append(b if b < a else min(a + m, b) if limited else a + m)
            highs.append(b if b > a else max(a - m, b) if limited else a - m)
        a = b
    return min(lows), max(highs)


@given(
    st.dictionaries(st.integers(0, 900), st.integers(0, 10), min_size=1, max_size=8),
    st.sampled_from([30, 120]),
    st.integers(0, 5),
)
def test_the_lfc_band_is_that_of_the_guides_table(given_kw, delay, uplink):
    changes = []
    for at, tenths in sorted(given_kw.items()):
        changes += [(at, 100.0 * tenths)] * (100 * tenths != (changes[-1][1] if changes else 0))
    signal = Samples.of((1000 * at, 1000 * at, kw) for at, kw in changes)
    _, low, high = lfc.envelope(signal, np.arange(400, 1301) * 1000, 1000, delay * 1000, uplink * 1000, None)
    expected = [band_by_the_text(changes, t, 1000, delay, uplink) for t in range(400, 1300)]
    assert np.column_stack([low, high]) == pytest.approx(np.array(expected))


@pytest.fixture
def terms(tmp_path):
    def write(text):
        (tmp_path / "terms.toml").write_text(text, encoding="utf-8")
        return "--terms", tmp_path / "terms.toml"

    return write


@pytest.mark.parametrize(("delay", "verdict"), [(120, "pass"), (125, "fail")])
def test_a_pretest_of_secondary_1_checks_the_delay(log, assess, delay, verdict):
    rows = [(1000, min(1000, max(0, 10 * (second - delay)))) for second in range(1800)]
    assert assess(log("command_kw,delivery_kw", rows, 1), "secondary-1", "--pretest")["verdicts"] == [verdict]


def test_lfc_as_setpoints_is_judged_against_the_plan(log, assess):
    rows = [(5500, 5000, 5500)] * 360 + [(5500, 5200, 5000)] * 360
    found = assess(log("setpoint_kw,plan_kw,output_kw", rows, 5), "secondary-1")
    assert [(slot["verdict"], slot["command_kw"]) for slot in found["slots"]] == [
        ("pass", "500"),
        ("fail", "300"),
    ]


def answering(hz, gain, late=2):
    return [(50 + each, round(-gain * hz[max(0, second - late)], 3)) for second, each in enumerate(hz)]


@pytest.mark.parametrize(
    ("gain", "verdict"), [(4000, "pass"), (3375, "pass"), (3374, "fail"), (4626, "fail")]
)
def test_a17_the_normal_test_of_primary(log, assess, terms, gain, verdict):
    """The sample pattern of page 265. At ±0.16 Hz, 100 kW off the theory is a gain 625 off."""
    found = assess(
        log("周波数(Hz),delivery_kw", answering(PATTERN, gain), 1), "一次", "--pretest", *terms(DROOP)
    )
    assert (len(PATTERN), found["verdicts"], found["slots"][0]["values"]) == (
        1800,
        [verdict],
        1800 - 2 - 23 * 10,
    )
    assert "may stop at the offered capacity" in str(found["notes"])


def test_points_inside_a_dead_band_are_left_out(log, assess, terms):
    path = log("frequency_hz,delivery_kw", answering(PATTERN, 4000), 1)
    assert (
        assess(path, "primary", "--pretest", *terms(DROOP + "dead_band_hz = 0.01"))["slots"][0]["values"]
        == 10 * 110 - 2
    )


@pytest.mark.parametrize(
    ("offline", "drop", "late", "kw", "verdict"),
    [
        (False, 1.05, 10, 900, "pass"),
        (False, 1.05, 11, 1000, "fail"),
        (False, 1.05, 2, 899, "fail"),
        (False, 0.9, 2, 1000, "inconclusive"),
        (True, 0.25, 30, 900, "pass"),
        (True, 0.25, 31, 900, "fail"),
    ],
)
def test_the_abnormal_test_of_primary(log, assess, terms, offline, drop, late, kw, verdict):
    rows = [(50 - drop * (60 <= second < 660), kw * (60 + late <= second < 660)) for second in range(1800)]
    options = terms(f"offline = {str(offline).lower()}")
    assert assess(log("frequency_hz,delivery_kw", rows, 1), "primary", "--pretest", *options)["verdicts"] == [
        verdict
    ]


def wandering(seed):
    draw, hz = random.Random(seed), [0.0]
    for _ in range(1799):
        hz.append(round(0.98 * hz[-1] + draw.gauss(0, 0.008), 3))
    return hz


@pytest.mark.parametrize(("gain", "verdict"), [(4000, "pass"), (1, "pass"), (0, "fail"), (-50, "fail")])
def test_in_operation_only_the_sign_of_the_slope_is_judged(log, assess, gain, verdict):
    assert assess(log("frequency_hz,delivery_kw", answering(wandering(1), gain), 1), "primary")[
        "verdicts"
    ] == [verdict]


def test_downward_response_cannot_cause_a_failure(log, assess):
    rows = [(hz, kw if hz < 50 else -9 * kw) for hz, kw in answering(wandering(2), 4000, late=0)]
    assert assess(log("frequency_hz,delivery_kw", rows, 1), "primary")["verdicts"] == ["pass"]


def test_a_steady_frequency_gives_no_verdict(log, assess):
    found = assess(log("frequency_hz,delivery_kw", [(50, 0)] * 1800, 1), "primary")
    assert (found["verdicts"], found["status"]) == (["not_applicable"], 2)


@pytest.mark.parametrize(
    ("dip_kw", "text", "verdict"),
    [
        (780, DROOP, "pass"),
        (779, DROOP, "fail"),
        (779, "", "inconclusive"),
        (0, "offline = true", "pass"),
        (0, 'area = "hokkaido"', "pass"),
    ],
)
def test_one_miss_in_an_abnormal_event_fails_and_allows_suspension(log, assess, terms, dip_kw, text, verdict):
    """0.22 Hz asks for 880 kW, less 10% of the award."""
    rows = [
        (49.78, dip_kw if second == 700 else 1000) if 600 <= second < 1000 else (50, 0)
        for second in range(1800)
    ]
    found = assess(log("frequency_hz,delivery_kw", rows, 1), "primary", *terms(text))
    assert found["verdicts"] == [verdict]
    assert [count["may_be_suspended"] for count in found["nonconformities"]] == [True] * (verdict == "fail")


@pytest.mark.parametrize(
    ("hz", "kw", "verdict"), [(50, 600, "pass"), (50, 601, "fail"), (50, -601, "fail"), (49.7, 5000, "pass")]
)
def test_composite_allows_the_whole_primary_award_and_more_in_an_abnormal_event(log, assess, hz, kw, verdict):
    path = log(
        "primary_kw,secondary_1_kw,command_kw,frequency_hz,delivery_kw", [(500, 1000, 0, hz, kw)] * 180, 10
    )
    assert assess(path, "composite")["verdicts"] == [verdict]


@pytest.mark.parametrize(
    ("heading", "stamp", "encoding"),
    [
        ("start", "{:%Y-%m-%d %H:%M:%S}", "utf-8"),
        ("日付,時刻", "{0.year}/{0.month}/{0.day},{0.hour}:{0:%M:%S}", "cp932"),
        ("end", "{:%Y-%m-%dT%H:%M:%S}+09:00", "utf-16"),
    ],
)
def test_a_long_log_gives_what_the_ordinary_reader_does(
    shirei, tmp_path, monkeypatch, heading, stamp, encoding
):
    start, draw, path = (
        datetime.fromisoformat("2026-07-21T23:30") + timedelta(seconds=heading == "end"),
        random.Random(3),
        tmp_path / "log.csv",
    )
    cells = [
        draw.choice(["0.5", "0.45", "0.2", "", "-", " 0.5 ", "500 kW"] if n > 3000 else ["0.5"])
        for n in range(3600)
    ]
    lines = [f"{stamp.format(start + timedelta(seconds=n))},0.5,{cell}" for n, cell in enumerate(cells)]
    path.write_text(
        "\r\n".join(["二次① log", f"{heading},指令値(MW),供出電力(MW)", *lines, ""]), encoding=encoding
    )
    command = ("assess", path, "--product", "secondary-1", "--capacity-kw", 1000, "--json")
    whole = shirei(*command)
    monkeypatch.setattr(arrays, "LONG_FILE_BYTES", 1000)
    monkeypatch.setattr(arrays, "_BLOCK_ROWS", 700)
    monkeypatch.setattr("market.tables.layout.MAX_FILE_BYTES", 1000)
    assert json.loads(shirei(*command).out) == json.loads(whole.out)
    assert json.loads(whole.out)["assessments"][0]["slots"][1]["missing"] > 100
    path.write_text(
        "\r\n".join([f"{heading},指令値(MW),供出電力(MW)", *lines[:3500], lines[3500][:-3] + ",x"]),
        encoding=encoding,
    )
    assert "row 3502" in shirei(*command).err


def test_a_whole_pretest_of_primary_judges_each_slot_by_its_own_test(log, assess, terms):
    drop = [(50 - 1.05 * (60 <= second < 660), 1000 * (62 <= second < 660)) for second in range(1800)]
    path = log("frequency_hz,delivery_kw", drop + answering(PATTERN, 4000) + [(50, 0)] * 1800, 1)
    assert assess(path, "primary", "--pretest", *terms(DROOP))["verdicts"] == [
        "pass",
        "pass",
        "not_applicable",
    ]


@pytest.mark.parametrize(("arrives", "verdict"), [(610, "pass"), (611, "fail")])
def test_the_ten_seconds_of_an_abnormal_event_run_from_the_start_of_the_fall(
    log, assess, terms, arrives, verdict
):
    hz = [50] * 600 + [49.94, 49.88, 49.82] + [49.76] * 397 + [50] * 800
    rows = [(each, 1000 * (arrives <= second < 1000)) for second, each in enumerate(hz)]
    assert assess(log("frequency_hz,delivery_kw", rows, 1), "primary", *terms(DROOP))["verdicts"] == [verdict]


@pytest.mark.parametrize(("kw", "verdict"), [(280, "pass"), (300, "fail")])
def test_the_delay_is_checked_from_a_step_of_30_percent(log, assess, kw, verdict):
    rows = [(kw, min(kw, max(0, 10 * (second - 125)))) for second in range(1800)]
    assert assess(log("command_kw,delivery_kw", rows, 1), "secondary-1", "--pretest")["verdicts"] == [verdict]


@pytest.mark.parametrize("seconds", [2, 3, 4, 5, 6, 10, 12, 15, 20, 30])
def test_the_areas_period_may_be_any_that_divides_a_minute(log, assess, terms, seconds):
    path = log("command_kw,delivery_kw", [(0, 0)] * (1800 // seconds), seconds)
    found = assess(path, "secondary-1", *terms(f"telemetry_seconds = {seconds}"))
    assert found["slots"][0]["inside"] == 1800 // seconds


@pytest.mark.parametrize(("seconds", "verdict"), [(30, "pass"), (29, "not_applicable")])
def test_a_line_is_fitted_to_30_values_or_more(log, assess, seconds, verdict):
    hz = [0] * 600 + [-0.05] * seconds + [0] * (1200 - seconds)
    assert assess(log("frequency_hz,delivery_kw", answering(hz, 4000), 1), "primary")["verdicts"] == [verdict]


@pytest.mark.parametrize(("until", "verdict"), [(700, "pass"), (699, "fail")])
def test_an_abnormal_event_is_owed_until_the_frequency_is_back(log, assess, terms, until, verdict):
    rows = [(49.76 if 600 <= second < 700 else 50, 1000 * (602 <= second < until)) for second in range(1800)]
    assert assess(log("frequency_hz,delivery_kw", rows, 1), "primary", *terms(DROOP))["verdicts"] == [verdict]


@pytest.mark.parametrize(("over_kw", "under_kw"), [(200, 200), (0, 0.0002)])
def test_any_upward_response_passes_whatever_the_downward_one(log, assess, over_kw, under_kw):
    hz = [each for each in (0, 0.05, 0, -0.05, 0, 0) for _ in range(300)]
    kws = [{0: 0, 0.05: over_kw, -0.05: under_kw}[each] for each in hz[:2] + hz[:-2]]
    rows = [(50 + each, kw) for each, kw in zip(hz, kws, strict=True)]
    assert assess(log("frequency_hz,delivery_kw", rows, 1), "primary")["verdicts"] == ["pass"]
