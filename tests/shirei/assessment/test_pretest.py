"""`shirei pretest`. Each limit is worked out beside its case, for 1,000 kW and so a band of ± 100 kW."""

import json
from datetime import timedelta

import pytest
from python_calamine import CalamineWorkbook

import shirei as package
from gateway.clock import run_virtual
from shirei.pretest import run as pretest_run
from shirei.scenario import play

QUIET = "profile = { poll_seconds = 60, reports.report_back_seconds = 600 }\n"
SLOWLY = "telemetry_seconds = 10\nassessment.telemetry_seconds = 10\n"
REAL = 'routes = ["127.0.0.1:1"]\nplain = true\nmin_kw = 0\nmax_kw = 2000\nplan_kw = 500\n'
slow = pytest.mark.slow


@pytest.fixture
def pretest(shirei, tmp_path):
    def run(product, device=None, *options, kw=1000):
        if device is not None:
            (tmp_path / "device.toml").write_text(device, encoding="utf-8")
            options += ("--device", tmp_path / "device.toml")
        return shirei("pretest", product, "--capacity-kw", kw, "--out", tmp_path / "out", "--json", *options)

    return run


def verdicts(ran):
    return {test["name"]: test["verdict"] for test in json.loads(ran.out)["tests"]}


def case(product, test, device, inside, outside, *options, marks=()):
    return pytest.param(product, test, device, inside, outside, options, id=f"{product}-{test}", marks=marks)


@pytest.mark.parametrize(
    ("product", "test", "device", "inside", "outside", "options"),
    [
        # All 18 values count. The slot's first is 62.5 × the ramp: 900 kW at 14.4 kW a minute.
        case(
            "tertiary-2", "a", QUIET + "battery = { delay_seconds = 0, ramp_kw_per_minute = X }", 14.5, 14.3
        ),
        # Minutes 15 to 17 may be outside. The mean of minute 18 is 18.5 × the ramp: 900 kW at 48.65.
        case(
            "tertiary-1", "a", QUIET + "battery = { delay_seconds = 0, ramp_kw_per_minute = X }", 48.8, 48.5
        ),
        # Likewise 8.5 × the ramp: 900 kW at 105.9.
        case(
            "secondary-2",
            "a",
            "battery = { delay_seconds = 0, ramp_kw_per_minute = X }",
            106.2,
            105.6,
            *("--link", "line"),
        ),
        # It must have moved by 120 s, and 3 s for that to show.
        case(
            "secondary-1", "c", "battery.lfc.delay_seconds = X", 120, 125, *("--area", "kansai"), marks=slow
        ),
        # The lower edge rises from -100 kW at 120 s to 900 kW at 300 s. At R kW a minute it is under the edge
        # from 766.7 ÷ (5.556 − R ÷ 60) s until 54,000 ÷ R s. That is the 180 s that are allowed near R = 130.
        case(
            "secondary-1",
            "a",
            SLOWLY + "battery.lfc = { delay_seconds = 0, ramp_kw_per_minute = X }",
            132,
            126,
            *("--area", "kyushu"),
        ),
        # The first value is the mean of the 11th second: after 1 s of delay, 9.5 s of its ramp.
        case(
            "primary",
            "a",
            "battery.droop = { percent = 2, delay_seconds = 1, ramp_kw_per_minute = X }",
            5720,
            5650,
        ),
        # Offline it has 30 s after a drop of 0.21 Hz, and the best value is that of the 31st second.
        case(
            "primary",
            "a",
            "assessment.offline = true\n"
            "battery.droop = { percent = 0.5, delay_seconds = 0, ramp_kw_per_minute = X }",
            1810,
            1760,
            marks=slow,
        ),
        # It declares 320 kW at 0.16 Hz, a fifth of the values, and must give 220 kW: a droop of 2.909%.
        case(
            "primary", "b", "assessment.droop_percent = 2\nbattery.droop.percent = X", 2.89, 2.93, marks=slow
        ),
        # Each of the three EDC steps is larger than the band of 100 + 30 + 100 kW, and is owed after 300 s.
        # Three minutes may be outside, so each may be a minute late.
        case("composite", "a", SLOWLY + "battery = { delay_seconds = X, lfc.delay_seconds = 0 }", 355, 372),
        # Every slot must have the whole capacity: 3,000 kWh, from half of its capacity with no losses.
        case(
            "hatsudo-shirei",
            "a",
            QUIET + "battery = { efficiency_percent = 100, capacity_kwh = X }",
            6002,
            5998,
        ),
    ],
)
def test_just_inside_the_limit_passes_and_just_outside_fails(
    pretest, product, test, device, inside, outside, options
):
    for value, status, verdict in ((inside, 0, "pass"), (outside, 1, "fail")):
        ran = pretest(product, device.replace("X", str(value)), "--test", test, *options)
        assert (ran.status, verdicts(ran)) == (status, {test: verdict}), ran.out[:1500]


@slow
@pytest.mark.parametrize(
    ("product", "tests"),
    [
        ("一次", "ab"),
        ("二次①", "abcd"),
        ("二次2", "abcd"),
        ("tertiary-1", "abcd"),
        ("三次②", "abc"),
        ("複合", "a"),
    ],
)
def test_the_bundled_battery_passes_every_test_with_no_warning(tmp_path, product, tests):
    found = package.run_pretest(product, 1500, tmp_path)
    assert {test["name"]: test["verdict"] for test in found["tests"]} == dict.fromkeys(tests, "pass")
    assert 'class="note warn"' not in (tmp_path / "pretest.html").read_text(encoding="utf-8")


def test_the_workbook_has_what_the_form_asks_for(pretest, tmp_path):
    """It draws 2,880 kW, which is 3,000 kW at the sending end, and sheds 500 kW at its meter."""
    device = f"""{QUIET}assessment.loss_rate = 0.04
        form = {{ company = "=試験電力", system_code = "01234", pattern_number = 7 }}
        [[aggregator.sites]]
        name = "w"
        profile = "flat"
        load_kw = 2880
        capacity_kw = 900
        noise_percent = 0"""
    assert pretest("三次①", device, "--test", "c", "--lang", "ja", "--start", "2026-08-03 23:30").status == 0
    rows = CalamineWorkbook.from_path(tmp_path / "out/pretest.xlsx").get_sheet_by_name("試験 c").to_python()
    header = {row[0]: row[1] for row in rows}
    assert "様式17-3" in header
    assert any("独自" in label for label in header)
    asked = ("事業者名", "系統コード", "パターン番号", "供出可能量（kW）", "試験時刻", "基準値の設定方法")
    assert [header[key] for key in asked] == ["=試験電力", "01234", "7", 1000, "23:30–00:00", "事前予測型"]
    assert rows[-30][:4] == ["23:30:00", "23:31:00", 3000, 3000]
    assert rows[-1][:2] == ["23:59:00", "00:00:00"]
    assert rows[-1][2:8] == pytest.approx([3000, 2380 / 0.96, 500 / 0.96, 500, 400, 600])


def test_a_rejected_call_is_short_by_the_whole_capacity(pretest):
    ran = pretest("hatsudo-shirei", QUIET + "battery.rated_kw = 999")
    assert (ran.status, json.loads(ran.out)["tests"][0]["shortfall_kw"]) == (1, "1000")


def test_a_plant_that_refuses_a_setpoint_fails(pretest):
    ran = pretest("secondary-2", SLOWLY + "battery.rated_kw = 999", "--test", "a", "--link", "line")
    assert (ran.status, verdicts(ran)) == (1, {"a": "fail"})
    assert "outside the operable range" in ran.out


@slow
def test_a_signal_that_never_arrived_is_no_pass(pretest):
    """With no LFC, the battery would seem to follow a command of zero."""
    device = SLOWLY + 'battery = {}\nfaults = [{ fault = "both-routes", start = "10:00" }]'
    ran = pretest("secondary-1", device, "--test", "a")
    assert (ran.status, verdicts(ran)) == (2, {"a": "inconclusive"})


def test_pulses_never_ask_for_more_than_is_offered(pretest):
    ran = pretest("secondary-1", SLOWLY + "battery.lfc.pulse_kw = 60", "--test", "a", "--area", "chubu")
    assert (ran.status, json.loads(ran.out)["tests"][0]["slots"][0]["command_kw"]) == (0, "960")


def test_a_real_plant_is_tested_from_the_next_half_hour(pretest, monkeypatch):
    """Nothing listens at its route. The wall clock is replaced, so that the half hour takes no time."""
    now = pretest_run.RealClock().now()
    monkeypatch.setattr(play, "run_real", lambda main: run_virtual(main, now))
    options = ("--test", "a", "--area", "tokyo", "--confirm-real-devices")
    ran = pretest("secondary-2", REAL + "telemetry_seconds = 60\nstale_seconds = 600", *options)
    found = json.loads(ran.out)
    assert (ran.status, found["emulated"], verdicts(ran)) == (2, False, {"a": "inconclusive"})
    assert timedelta(0) < now.fromisoformat(found["tests"][0]["start"]) - now < timedelta(minutes=35)
    assert any("could never be read" in note for note in found["notes"])


def test_equipment_beyond_the_requirements_is_named(pretest):
    device = SLOWLY + "battery.droop = { percent = 6, dead_band_hz = 0.011 }"
    notes = " ".join(json.loads(pretest("primary", device, "--test", "a", kw=500).out)["notes"])
    for text in ("no less than 1,000 kW", "wider than the 0.01 Hz", "over 5%", "400 kW at a drop of 0.6 Hz"):
        assert text in notes


@pytest.mark.parametrize(
    ("arguments", "kw", "cause"),
    [
        (["dengen-1-prime"], 1000, "There is no pre-test 'dengen-1-prime'"),
        (["primary"], "nan", "not a whole number of kW"),
        (["primary"], 999.5, "not a whole number of kW"),
        (["primary", None, "--area", "edo"], 1000, "--area: choose one of hokkaido"),
        (["primary", None, "--test", "c"], 1000, "The tests are a, b"),
        (["primary", None, "--link", "openadr"], 1000, "only on the dedicated line"),
        (["primary", None, "--start", "2026-07-21 10:10"], 1000, "not on a whole or half hour"),
        (["primary", "battery = {}"], 1000, "Give rated_kw and droop_percent"),
        (["primary", "\n[battery]\nrated_kv = 5"], 1000, "line 3: battery.rated_kv: unknown key"),
        (["primary", "battery = {}\nfrequency.walk_hz = 1"], 1000, "take out frequency"),
        (["tertiary-1", None, "--outside", "ven-1"], 1000, "needs --certs"),
        (["tertiary-1", REAL], 1000, "needs --area"),
        (["tertiary-1", REAL, "--area", "tokyo"], 1501, "would take it to 2,001 kW"),
        (["tertiary-1", REAL, "--area", "tokyo"], 1500, "--confirm-real-devices"),
    ],
)
def test_bad_input_is_refused_with_its_cause(pretest, arguments, kw, cause):
    ran = pretest(*arguments, kw=kw)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ("commands = [{ minute = 15, percent = 50 }]", "after minute 14"),
        ("lfc = [{ minute = 0, percent = 50 }]", "needs commands"),
        ("commands = [{ minute = 5, percent = 50 }, { minute = 5, percent = 9 }]", "must rise"),
    ],
)
def test_a_users_pattern_must_test_its_product(pretest, tmp_path, steps, cause):
    (tmp_path / "p.toml").write_text(
        f'product = "tertiary-1"\n[[tests]]\nname = "x"\n{steps}', encoding="utf-8"
    )
    assert cause in pretest(tmp_path / "p.toml").err
