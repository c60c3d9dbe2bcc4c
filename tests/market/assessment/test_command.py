import json

import openpyxl
import pytest
from lxml import html

from shirei.cli.gateway_options import EXAMPLES

TERMS = "--product", "tertiary-1", "--capacity-kw", "1000"


@pytest.mark.parametrize("example", ["call.csv", "minutes.csv", "my-product.toml"])
def test_the_bundled_examples_pass(shirei, example, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    command = (EXAMPLES / "assess" / example).read_text(encoding="utf-8").splitlines()[0]
    assert shirei(*command.split()[2:]).status == 0


def test_a_product_file_sets_the_band_and_the_count(log, assess, tmp_path):
    product = tmp_path / "mine.toml"
    product.write_text(
        'name = "mine"\nrule = "band"\nresponse_minutes = 0\nband_percent = 2.5\n'
        "operation = { value_minutes = 3, pass_percent = 75 }\n",
        encoding="utf-8",
    )
    (slot,) = assess(log("command_kw,delivery_kw", [(0, 26)] * 6 + [(0, 25)] * 24), product)["slots"]
    assert (slot["values"], slot["needed"], slot["inside"], slot["verdict"]) == (10, 8, 8, "pass")


def test_the_files_show_every_value_outside_and_never_round_a_miss_to_zero(shirei, log, tmp_path):
    path = log("command_kw,delivery_kw", [(0, "100.01")] * 4 + [(0, "")] + [(0, 0)] * 25)
    ran = shirei("assess", path, *TERMS, "--out", tmp_path / "out")
    assert (ran.status, "FAIL" in ran.out, "-0.1" in ran.out) == (1, True, True)
    page = html.parse(tmp_path / "out" / "assessment.html")
    chart = json.loads(page.xpath("//figure/script")[0].text)
    drawn = {each["label"][0].split()[0]: each["points"] for each in chart["series"]}
    assert ([kw for _, kw in drawn["Outside"]], len(drawn["Missing"])) == ([100.01] * 4, 1)
    assert (drawn["Lower"][0][1], drawn["Upper"][0][1]) == (-100, 100)
    sheet = openpyxl.load_workbook(tmp_path / "out" / "assessment.xlsx")["Values outside the band"]
    assert sum(row.count(100.01) for row in sheet.values) == 4
    assert "log.csv,2026-07-21 14:00,FAIL" in (tmp_path / "out" / "assessment.csv").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("columns", "seconds", "options", "cause"),
    [
        ("command_kw,delivery_kw", 60, (), "Give --product and --capacity-kw"),
        ("command_kw,delivery_kw", 60, (*TERMS, "--product", "quaternary"), "no product 'quaternary'"),
        ("command_kw,delivery_kw", 60, (*TERMS, "--product", "absent.toml"), "absent.toml"),
        ("command_kw,delivery_kw", 60, (*TERMS, "--capacity-kw", "0"), "--capacity-kw: "),
        ("command_kw,delivery_kw", 60, (*TERMS, "--capacity-kw", "nan"), "--capacity-kw: "),
        ("command_kw,delivery_kw", 60, (*TERMS, "--start", "2026-07-21 14:10"), "whole or half hour"),
        ("command_kw,delivery_kw", 60, (*TERMS, "--resource", "a"), "only to a journal"),
        ("command_kw,delivery_kw", 300, TERMS, "rows are 5 min apart"),
        ("command_kw,note", 60, TERMS, "no column delivery_kw"),
        ("note,delivery_kw", 60, TERMS, "no column command_kw"),
        ("plan_kw,actual_kw", 60, TERMS, "--kind demand"),
        ("command_kw,load_kw", 60, TERMS, "no plan_kw"),
    ],
)
def test_bad_input_is_named(shirei, log, columns, seconds, options, cause):
    ran = shirei("assess", log(columns, [(1, 1)] * 30, seconds), *options)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err
