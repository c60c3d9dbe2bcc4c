"""A product that shared code has never heard of needs only its line in the table."""

from fractions import Fraction
from typing import Literal

import pytest

from groundwork.errors import InputError
from groundwork.messages import msg
from market.amounts import Amount
from market.settlement import PRODUCTS
from market.settlement.clauses import BaseContract
from market.settlement.lines import Formula, Line
from market.settlement.period import month_of
from market.settlement.product import Charge, Entries, Form, Product
from market.tables import Column
from shirei.api.settlement import compare_statement
from shirei.output.statements import statement_document


class StandbyContract(BaseContract):
    product: Literal["standby"]
    price: Amount


class Standby(Product):
    name = msg("Standby")
    contract_model = StandbyContract
    columns = (Column("award_kw", unit="kW"),)
    charges = (
        Charge("capacity", msg("Capacity fee"), netted=True),
        Charge("penalty", msg("Penalty"), headings=("違約金",), received=True, netted=True),
    )

    def post(self, ledger, contract, meter):
        for start, kw in meter.by_start("award_kw").items():
            fee = Fraction(kw * contract.price)
            ledger.post(Line("capacity", month_of(start), fee, Formula("{}", fee), start))
            ledger.post(Line("penalty", month_of(start), -fee / 10, Formula("{} ÷ 10", -fee), start))

    def terms(self, contract):
        return [(msg("Price"), contract.price)]

    def forms(self, contract, statement):
        return [Form(msg("Form A"), [Entries(None, [(msg("Slots"), len(statement.meter))])])]


@pytest.fixture
def standby(inputs, monkeypatch):
    product = Standby()
    monkeypatch.setitem(PRODUCTS, product.key, product)
    inputs.contract_file.write_text('product = "standby"\nprice = 2', encoding="utf-8")
    return inputs.meter("award_kw", ("2026-07-01 10:00", 1000, 500)).settle()


def test_a_new_product_is_settled_invoiced_and_shown(standby):
    assert standby.totals == {"capacity": 3000, "penalty": -300}
    (payment,) = standby.invoice.months[0].payments
    assert (payment.payer, payment.total) == ("tso", 2970)
    summary, lines, form = statement_document(standby).sections
    assert ("Price", 2) in summary.blocks[0].items
    assert [row[2] for row in lines.blocks[0].rows] == ["Capacity fee", "Penalty"] * 2
    assert (form.title, form.blocks[0].items) == ("Form A", [("Slots", 2)])


def test_a_new_product_is_compared_by_its_own_headings(standby, tmp_path):
    theirs = tmp_path / "tso.csv"
    theirs.write_text("start,違約金\n2026-07-01 10:00,200\n2026-07-01 10:30,150", encoding="utf-8")
    assert [each[1:] for each in compare_statement(standby, theirs)] == [("penalty", -100, -150)]


def test_an_unknown_product_is_told_the_known_ones(inputs):
    with pytest.raises(
        InputError, match="one of balancing, hatsudo-shirei, dengen-1-prime, dengen-2, n-1; it is 'dengen-3'"
    ):
        inputs.contract("dengen-2-up", product='"dengen-3"').example_meter("dengen-2-up").settle()
