"""Registers, pulses and multipliers. The examples named G are printed in EPRX's trading guide, by page."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from groundwork.errors import InputError
from market.assessment.columns import MEASURED
from market.slots import slot_at
from market.tables import TableOptions, arrays, read_series, read_slots
from market.tables.headings import ACTUAL_KWH, PLAN_KWH

DAY = date(2026, 7, 1)


def rows(heading, *figures, step=1800, above=""):
    times = (slot_at(DAY, 21) + n * timedelta(seconds=step) for n in range(len(figures)))
    lines = (f"{at:%Y-%m-%d %H:%M:%S},{figure}\n" for at, figure in zip(times, figures, strict=True))
    return f"{above}日時,{heading}\n{''.join(lines)}"


@pytest.fixture
def kwh(meter):
    return lambda text, **options: meter(text, [ACTUAL_KWH], **options)["actual_kwh"]


@pytest.fixture
def kw(meter):
    return lambda text, **options: meter(text, MEASURED, read_series, **options)["actual_kw"]


@pytest.mark.parametrize(
    ("above", "heading", "options"),
    [
        ('パルス定数,"50,000 pulse/kWh"\n', "パルス数", {}),
        ("パルス定数(パルス/kWh),50000\n", "パルス数", {}),
        ("", "pulses (50000 imp/kWh)", {}),
        ("", "パルス", {"unit": "50000 pulses/kWh"}),
    ],
)
def test_g47_pulses(meter, kw, above, heading, options):
    text = rows(heading, 25_000, 25_000, step=300, above=above)
    assert meter(text, [ACTUAL_KWH], read_series, **options)["actual_kwh"] == [Decimal("0.5")] * 2
    assert kw(text, **options) == [6, 6]


@pytest.mark.parametrize(("last", "minutes", "power"), [(215, 30, 70), (186, 1, 360), (186, 5, 72)])
def test_g55_and_g164_register_differences_as_kw(kw, last, minutes, power):
    assert kw(rows("指示値(kWh)", 180, last, step=60 * minutes)) == [power]


@pytest.mark.parametrize(
    ("above", "option", "times"),
    [
        ("", "6600/110*20/5", 240),
        ("", "300/5", 60),
        ("VT比,6600/110V\nCT比,20/5A\n", None, 240),
        ("乗率：6600/110×20/5\n", None, 240),
        ("変流比 300/5\n", None, 60),
        ("お客さま番号,乗率\n1234,240\n", None, 240),
        ("乗率,10\n", "240", 240),
    ],
)
def test_g56_multipliers(kwh, above, option, times):
    assert kwh(rows("計量値(kWh)", 2, 1, above=above), multiplier=option) == [2 * times, times]


def test_g276_energy_as_power(kw):
    assert kw(rows("actual_kwh", 2000, 2000)) == [4000, 4000]
    assert kw(rows("actual_kwh", 2, 2, step=1)) == [7200, 7200]


@pytest.mark.parametrize(
    ("above", "heading"),
    [
        ("", "使用量(×10kWh)"),
        ("", "使用量(10kWh)"),
        ("", "使用量(kWh)×10"),
        ("", "使用量[x10 kWh]"),
        ("", "使用量(×10)(kWh)"),
        ("", "使用量(0.01MWh)"),
        ("単位：kWh\n", "使用量(×10)"),
        ("単位：×10kWh\n", "使用量"),
        ("単位：kWh(×10)\n", "使用量"),
        ("使用量(kWh×10)\n", "使用量"),
    ],
)
def test_a_factor_in_the_unit(kwh, above, heading):
    assert kwh(rows(heading, 2, 1, above=above)) == [20, 10]


def test_a_power_of_ten_keeps_its_exponent(kwh):
    assert kwh(rows("使用量(×10³kWh)", 2, 1)) == [2000, 1000]


def test_a_multiplier_that_the_figures_may_include_is_asked_about(kwh):
    text = rows("使用量(kWh)", 2, 1, above="乗率,40\n")
    with pytest.raises(InputError, match="--multiplier 40 or --multiplier 1"):
        kwh(text)
    assert (kwh(text, multiplier="40"), kwh(text, multiplier="1")) == ([80, 40], [2, 1])
    assert kwh(rows("使用量(乗率後)(kWh)", 2, 1, above="乗率,40\n")) == [2, 1]
    assert kwh(rows("計量値(kWh)", 2, 1) + "※乗率は40です\n") == [80, 40]
    with pytest.raises(InputError, match="multiplier unclear"):
        kwh(rows("計量値(kWh)", 2, 1, above="乗率,別紙のとおり\n"))


def test_each_row_may_have_its_own_unit_and_multiplier(kwh):
    assert kwh(rows("計量値,単位,乗率", "2,kWh,10", "2,MWh,1", "2,kW,3")) == [20, 2000, 3]
    assert kwh(rows("項目,値", "デマンド(kW),4", "デマンド(kW),2")) == [2, 1]


def test_a_register_rolls_over_before_it_is_multiplied(meter):
    table = meter(rows("指示数(kWh)", 9990, 9997.5, 4.5, 10, above="乗率,40\n"), [ACTUAL_KWH])
    assert table["actual_kwh"] == [300, 280, 220]
    assert table.starts == [slot_at(DAY, number) for number in (21, 22, 23)]
    assert "rolls over at 10,000" in table.notes[-1]


def test_a_register_that_is_reset_is_named_and_the_advice_leaves_a_gap(kwh):
    with pytest.raises(InputError, match=r"row 4, .* falls, .* empty that cell"):
        kwh(rows("積算電力量(kWh)", 5000, 5010, 0, 12, 20))
    assert kwh(rows("積算電力量(kWh)", 5000, 5010, "", 12, 20)) == [10, None, None, 8]


def test_a_register_beside_a_plan_keeps_each_row_in_its_slot(meter):
    table = meter(
        "end,plan_kwh,積算値(kWh)\n2026-07-01 10:00,,100\n2026-07-01 10:30,7,105\n2026-07-01 11:00,8,111"
    )
    assert (table.starts[0], table["plan_kwh"], table["actual_kwh"]) == (slot_at(DAY, 21), [7, 8], [5, 6])


@pytest.mark.parametrize("first", [0, 700, 1_000_000])
def test_energy_that_never_falls_is_asked_about_under_any_heading(kwh, first):
    used = [n * 7 % 11 + 1 for n in range(30)]
    text = rows("使用量(kWh)", *(first + sum(used[:n]) for n in range(31)))
    with pytest.raises(InputError, match="--readings cumulative or --readings interval"):
        kwh(text)
    assert kwh(text, readings="cumulative") == used
    assert kwh(text, readings="interval")[0] == first


def test_a_registers_step_may_lie_across_two_files(tmp_path):
    lines = rows("指示数(kWh)", 1, 3, 6, 10).splitlines()
    (tmp_path / "a.csv").write_text("\n".join(lines[:3]), encoding="utf-8")
    (tmp_path / "b.csv").write_text("\n".join([lines[0], *lines[3:]]), encoding="utf-8")
    assert read_slots(tmp_path, [ACTUAL_KWH])["actual_kwh"] == [2, 3, 4]


def test_long_logs_follow_multipliers_registers_and_several_files(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "LONG_FILE_BYTES", 100)
    monkeypatch.setattr(arrays, "_HEAD_BYTES", 400)
    path, figures = tmp_path / "a.csv", [n % 5 for n in range(60)]
    lines = rows("計量値(kW)", *figures, step=1, above="乗率,40\n").splitlines()
    path.write_text("\n".join(lines[:40]), encoding="utf-8")
    (tmp_path / "b.csv").write_text("\n".join([*lines[:2], *lines[39:]]), encoding="utf-8")
    found = arrays.read_arrays(tmp_path, MEASURED)
    assert found.columns["actual_kw"].tolist() == [40 * each for each in figures]
    assert found.place(59, "actual_kw").endswith("b.csv, row 25, column B")
    path.write_text(rows("指示数(kWh)", *range(0, 120, 2), step=1), encoding="utf-8")
    assert set(arrays.read_arrays(path, MEASURED, TableOptions()).columns["actual_kw"]) == {7200}
    monkeypatch.setattr(arrays, "MAX_ROWS", 50)
    with pytest.raises(InputError, match="must be one plain table"):
        arrays.read_arrays(path, MEASURED)


@pytest.mark.parametrize("plan", ["{0}", "{1}"], ids=["a level plan", "a running total too"])
def test_a_plant_that_climbs_all_day_is_told_from_a_register_by_its_plan(meter, plan):
    climbing = [30_000 + 250 * n + n % 7 * 13 for n in range(48)]
    text = rows("計画値(kWh),実績値(kWh)", *(f"{plan.format(30_000, kwh - 5)},{kwh}" for kwh in climbing))
    if plan == "{0}":
        assert meter(text, [PLAN_KWH, ACTUAL_KWH])["actual_kwh"] == climbing
    else:
        with pytest.raises(InputError, match="never fall"):
            meter(text, [PLAN_KWH, ACTUAL_KWH])


def test_a_register_beside_a_level_plan_is_still_asked_about(meter):
    text = rows("計画値(kWh),実績値(kWh)", *(f"500,{500 * n + n % 7 * 13}" for n in range(48)))
    with pytest.raises(InputError, match="never fall"):
        meter(text, [PLAN_KWH, ACTUAL_KWH])
