"""What a statement takes on trust, and how it says so."""

from fractions import Fraction

import pytest

from groundwork.errors import InputError
from shirei.output.documents.model import Note, Table
from shirei.output.statements import statement_document

CALL = "plan_kwh,actual_kwh,command,imbalance_price,command_minutes"


def summary(statement, kind):
    return [block for block in statement_document(statement).sections[0].blocks if isinstance(block, kind)]


def test_an_unconfirmed_tax_rate_is_marked_wherever_it_shows(inputs):
    statement = inputs.contract("dengen-2-down").example_meter("dengen-2-down").settle()
    (payment,) = statement.as_data()["invoice"]["months"][0]["payments"]
    # 86,500 × 0.012888 ÷ 0.987112
    assert (payment["business_tax"], payment["business_rate_assumed"]) == ("-1129", True)
    read, note = summary(statement, Note)
    assert (read.text, read.warning, note.warning) == (statement.read, False, True)
    assert "1,129 yen" in note.text
    rates = summary(statement, Table)[-1].rows[0][2]
    assert (rates.en, rates.ja) == ("1.2888% (assumed), 8%", "1.2888%（仮定）・8%")


def test_a_rate_that_the_contract_gives_is_not_marked(inputs):
    inputs.contract("dengen-2-down", bottom="[tax]\ntso_business_rate = 0.013").example_meter("dengen-2-down")
    statement = inputs.settle()
    assert not statement.invoice.months[0].payments[0].business_rate_assumed
    assert statement.notes == []


def test_a_business_rate_typed_as_a_percentage_is_refused(inputs):
    inputs.contract("dengen-2-up", bottom="[tax]\nbusiness_rate = 0.75").example_meter("dengen-2-up")
    with pytest.raises(InputError, match=r"Write 0\.75% as 0\.0075"):
        inputs.settle()


def test_a_contracts_words_may_be_in_capitals_or_full_width(inputs):
    inputs.contract("dengen-2-up", product='"Dengen-2"', resource='"ｇｅｎｅｒａｔｏｒ"')
    assert inputs.example_meter("dengen-2-up").settle().totals["v1"] == 91_000


def test_sales_without_fuel_are_deducted_with_a_warning(inputs):
    inputs.contract("n-1-solar-fit-3", bottom="sold_kwh = 1000\nsold_price = 5")
    statement = inputs.example_meter("n-1-solar-fit-3").settle()
    assert statement.totals["restart"] == 95_000
    assert any(note.warning and "burnt fuel" in note.en for note in statement.notes)


def test_japanese_notes_are_japanese_throughout(inputs):
    inputs.contract("dengen-1-prime-call").meter(
        CALL, ("2020-08-19 21:00", *["9,1,up,1,"] * 4, None, None, "9,1,,,")
    )
    text = inputs.meter_file.read_text(encoding="utf-8").replace("start", "日時") + "\n合計,1,1,,,"
    inputs.meter_file.write_text(text, encoding="utf-8")
    notes = "".join(note.text.ja for note in summary(inputs.settle(), Note))
    for words in ("2020-08-19 21:00～2020-08-19 22:30（4 コマ）", "7 行目: 合計または注記", "開始時刻として"):
        assert words in notes


def test_the_shortfall_total_is_that_of_its_lines(inputs):
    """The total is summed without making the lines, so each special case is worked out twice."""
    outages = (
        "[[outages]]\nfrom = 2020-08-19T14:00:00\nto = 2020-08-19T15:00:00\navailable_kw = 1500\n"
        '[[outages]]\nfrom = 2020-08-19T15:00:00\nto = 2020-08-19T15:30:00\ncause = "tso"'
    )
    # 1,350 kW is 90% of the agreed 1,500; 1,800 kW is 90% of the contract's 2,000.
    rows = ["3000,2352,up,9,", "3000,2353,up,9,", "3000,3000,up,9,", "3000,2136,up,9,", "3000,3096,up,9,10"]
    inputs.contract("dengen-1-prime-call", bottom=outages).meter(CALL, ("2020-08-19 14:00", *rows))
    statement = inputs.settle()
    degrees = [Fraction(650, 2000), 1, 0, Fraction(200, 2000), 0]
    rebates = [line.amount for line in statement.lines if line.charge == "shortfall_rebate"]
    assert rebates == [-250_000 * degree for degree in degrees]
    assert statement.totals["shortfall_rebate"] == sum(rebates)
    assert statement.totals["imbalance"] == -900
