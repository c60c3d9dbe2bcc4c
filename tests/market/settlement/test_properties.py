import math
import re
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

HEADING = "plan_kwh,actual_kwh,command,imbalance_price"
FIRST = "2020-08-31 19:00"
LATER_PRICES = "[[prices]]\nfrom = 2020-09-01\nv4 = 33\nbands = [{from_kw = 0, v1 = 7.77, v2 = 3.3}]"

energies = st.decimals(1, 55_000, places=1) | st.sampled_from([24_000, 30_000, 45_000, 50_000])
rows = st.lists(
    st.builds("{},{},{},11.11".format, energies, energies, st.sampled_from(["up", "down", ""])),
    min_size=11,
    max_size=16,
)
contracts = st.sampled_from(
    [
        ("dengen-2-up", {"bottom": LATER_PRICES}),
        ("dengen-2-up", {"resource": '"demand"', "loss_rate": 0.037}),
        ("dengen-1-prime-call", {"loss_rate": 0.029}),
        ("dengen-1-prime-call", {"resource": '"generator"'}),
    ]
)


@given(contracts, rows, st.data())
def test_splitting_a_file_changes_no_total(inputs, contract, rows, data):
    inputs.contract(contract[0], **contract[1])
    cut = data.draw(st.integers(1, len(rows) - 1))
    whole, early, late = (
        inputs.meter(HEADING, (FIRST, *part)).settle(insist=True).totals
        for part in (rows, rows[:cut], [None] * cut + rows[cut:])
    )
    assert whole == {charge: early[charge] + late[charge] for charge in whole}


@given(contracts, rows)
def test_a_months_statement_holds_that_months_lines(inputs, contract, rows):
    whole = inputs.contract(contract[0], **contract[1]).meter(HEADING, (FIRST, *rows)).settle(insist=True)
    august = inputs.settle(month="2020-08", provisional=True, insist=True)
    expected = [line.as_data() for line in whole.lines if line.month.month == 8]
    assert [line.as_data() for line in august.lines] == expected
    assert august.invoice.months == whole.invoice.months[:1]


@given(contracts, rows, st.randoms())
def test_the_order_of_rows_changes_nothing(inputs, contract, rows, random):
    before = (
        inputs.contract(contract[0], **contract[1])
        .meter(HEADING, (FIRST, *rows))
        .settle(insist=True)
        .as_data()
    )
    heading, *lines = inputs.meter_file.read_text(encoding="utf-8").splitlines()
    random.shuffle(lines)
    inputs.meter_file.write_text("\n".join([heading, *lines]), encoding="utf-8")
    assert inputs.settle(insist=True).as_data() == before


def worked_out(formula):
    text = re.sub(r"[\d.]+", r"F('\g<0>')", str(formula)).replace("×", "*").replace("÷", "/")
    return eval(text, {"F": Fraction, "trunc": math.trunc})


@given(contracts, rows)
def test_formulas_give_the_lines_and_lines_sum_to_the_totals(inputs, contract, rows):
    statement = inputs.contract(contract[0], **contract[1]).meter(HEADING, (FIRST, *rows)).settle(insist=True)
    for line in (*statement.lines, *statement.fees):
        assert worked_out(line.formula) == line.amount
    for charge, total in statement.totals.items():
        assert sum(line.amount for line in statement.lines if line.charge == charge) == total


@given(st.integers(1, 110), st.integers(1, 110))
def test_the_bands_agree_with_pricing_each_megawatt_alone(inputs, plan_mw, actual_mw):
    def price(mw, up):
        if up and mw >= 100:
            return 20
        return Fraction(20 if up else -19, 2) + Fraction(1 if up else -1, 2) * min(4, max(0, mw // 10 - 5))

    inputs.contract("dengen-2-up").meter("plan_kwh,actual_kwh", (FIRST, f"{plan_mw * 500},{actual_mw * 500}"))
    expected = sum(500 * price(mw, actual_mw > plan_mw) for mw in range(*sorted((plan_mw, actual_mw))))
    assert sum(inputs.settle(insist=True).totals.values()) == expected
