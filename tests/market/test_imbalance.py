"""Each rule of 制度設計専門会合's method, worked by hand."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwork.errors import InputError
from market.imbalance.curve import DEFAULT_PARAMETERS
from market.imbalance.files import price_file
from market.slots import slot_at

OFFERS = """direction,kWh,price,kind
up,100,15,
up,100,9,
up,50,48,電源Ⅰ'
up,50,,use restriction
up,50,,rolling_blackout
down,100,6,
down,100,11,
"""


@pytest.fixture
def priced(tmp_path):
    """Prices one slot. Arguments that are text become files."""

    def run(cells, **arguments):
        cells = {
            "start": "2022-07-01 12:00",
            "system": "short",
            "marginal_price": 14,
            "index_percent": 20,
        } | cells
        texts = {"slots": f"{','.join(cells)}\n{','.join(map(str, cells.values()))}"} | arguments
        for name, text in texts.items():
            if isinstance(text, str):
                texts[name] = tmp_path / f"{name}.csv"
                texts[name].write_text(text, encoding="utf-8")
        return price_file(texts.pop("slots"), **texts).slots[0]

    return run


@pytest.mark.parametrize(
    ("cells", "price", "rule"),
    [
        ({"index_percent": 10}, 14, "marginal"),
        ({"index_percent": 9}, "22.5", "scarcity"),
        ({"index_percent": 8}, 45, "scarcity"),
        ({"index_percent": 4}, 169, "scarcity"),
        ({"index_percent": 3}, 200, "scarcity"),
        ({"index_percent": -5}, 200, "scarcity"),
        ({"index_percent": 2, "marginal_price": 250}, 250, "marginal"),
        ({"index_percent": 8, "system": "long"}, 45, "scarcity"),
        ({"marginal_price": -3, "system": "long"}, 0, "scarcity"),
        ({"system": "long", "curtailed": "true", "index_percent": 2}, 0, "curtailment"),
        ({"curtailed": "true"}, 14, "marginal"),
        ({"system": "long", "class_3_price": 2, "index_percent": 2}, 2, "class_3_curtailment"),
        ({"system": "long", "class_3_price": 2, "curtailed": "true"}, 0, "curtailment"),
        ({"dengen_1_prime_price": 60}, 60, "dengen_1_prime"),
        ({"dengen_1_prime_price": 10}, 14, "marginal"),
        ({"use_restriction": "true", "dengen_1_prime_price": 60}, 100, "use_restriction"),
        ({"use_restriction": "true", "index_percent": 4}, 169, "scarcity"),
        ({"use_restriction": "true", "system": "long"}, 14, "marginal"),
        ({"rolling_blackout": "true"}, 200, "rolling_blackout"),
        ({"index_percent": "", "supply_kw": 1090, "demand_kw": 1000}, "22.5", "scarcity"),
        ({"index_percent": "", "supply_kw": 1090, "demand_kw": 1000, "emergency_kw": 10}, 45, "scarcity"),
        ({"index_percent": 9, "demand_kw": 1000, "emergency_kw": 50}, 169, "scarcity"),
        ({"market_price": 90}, 14, "marginal"),
        ({"start": "2026-09-30 23:30", "index_percent": 3}, 200, "scarcity"),
        ({"start": "2026-10-01 00:00", "index_percent": "5.5"}, 175, "scarcity"),
    ],
)
def test_the_price_and_its_rule(priced, cells, price, rule):
    slot = priced(cells)
    assert (slot.price, slot.surplus_price, slot.rule) == (Fraction(price), Fraction(price), rule)


@pytest.mark.parametrize(
    ("kwh", "price", "rule"),
    [
        (99, 9, "marginal"),
        (100, 15, "marginal"),
        (210, 48, "dengen_1_prime"),
        (260, 100, "use_restriction"),
        (350, 200, "rolling_blackout"),
        (-50, 11, "marginal"),
        (-150, 6, "marginal"),
    ],
)
def test_the_margin_is_the_offer_that_one_more_kwh_would_call(priced, kwh, price, rule):
    slot = priced({"system": "", "marginal_price": "", "balancing_kwh": kwh}, merit_order=OFFERS)
    assert (slot.price, slot.rule) == (price, rule)


def test_offers_by_slot(priced):
    offers = "start,direction,offered_kw,price\n2022-07-01 12:00,up,100,7\n2022-07-01 12:30,up,900,1\n"
    offers += "2022-07-01 12:00,up,100,8\n"
    assert priced({"marginal_price": "", "balancing_kwh": 60}, merit_order=offers).price == 8


def test_how_each_plant_counts_as_supply(priced):
    plants = """kind,max_kw,online,stored_kwh,plan_kw,forecast_kw
balancing_thermal,400,true,,100,
balancing_thermal,400,false,,,
balancing_hydro,300,,300,50,
balancing_pumped,200,,900,,
non_balancing,999,,,240,
solar,999,,,1,90
emergency,500,,,500,
"""
    # 400 + 0 + (300 / 3 + 50) + 200 + 240 + 90 = 1080
    assert priced({"index_percent": "", "demand_kw": 1000}, supply=plants).index_percent == 8


@pytest.mark.parametrize(
    ("system", "market", "shortage", "surplus"),
    [("short", 20, 20, 14), ("short", 10, 14, 14), ("long", 20, 14, 14), ("long", 10, 14, 10)],
)
def test_the_market_price_correction(priced, system, market, shortage, surplus):
    slot = priced({"system": system, "market_price": market}, market_correction=True)
    assert (slot.price, slot.surplus_price) == (shortage, surplus)


@pytest.mark.parametrize(("parties", "price"), [("abcdeff", 42), ("aab", 22)])
def test_p_is_the_last_trades_of_five_parties_filled_with_the_area_price(priced, parties, price):
    # Trades at 10, 20, 30 and so on: (20 + 30 + 40 + 50 + 70) / 5 is 42, (20 + 30 + 3 * 20) / 5 is 22.
    rows = [f"2022-07-01 12:00,2022-07-01 10:0{n},{party},{10 * n + 10}" for n, party in enumerate(parties)]
    trades = "\n".join(["start,traded_at,party,price", *rows])
    assert priced({"area_price": 20}, trades=trades, market_correction=True).price == price


def test_a_blackout_takes_the_days_spot_and_then_the_week_before(tmp_path):
    spot = {slot_at(date(2022, 7, day), n): Decimal(day * day + n) for day in range(1, 12) for n in (1, 48)}
    path = tmp_path / "slots.csv"
    path.write_text(
        "start,blackout\n2022-07-08 23:30,true\n2022-07-09 0:00,true\n2022-07-10 0:00,true", "utf-8"
    )
    # The squares of 1 to 7 average 20.
    prices = [(slot.price, slot.rule) for slot in price_file(path, spot=spot).slots]
    assert prices == [(64 + 48, "blackout_day"), (21, "blackout_week"), (21, "blackout_week")]
    with pytest.raises(InputError, match=r"spot prices .* 2022-06-30 23:30"):
        price_file(path, spot=spot, blackout_since=date(2022, 7, 7))


def test_c_and_d_can_be_set_and_only_both_cover_an_earlier_date(priced):
    early = {"start": "2021-01-15 17:00", "index_percent": "5.5"}
    assert priced(early, parameters=DEFAULT_PARAMETERS.overridden(600, 45)).price == Fraction("322.5")
    with pytest.raises(InputError, match="not known for 2021-01-15"):
        priced(early, parameters=DEFAULT_PARAMETERS.overridden(600, None))
    with pytest.raises(InputError, match="cannot be above C"):
        priced({}, parameters=DEFAULT_PARAMETERS.overridden(40, None))


@pytest.mark.parametrize(
    ("cells", "arguments", "message"),
    [
        ({"index_percent": ""}, {}, r"row 2 \(2022-07-01 12:00\): give index_percent"),
        ({"marginal_price": ""}, {}, "give marginal_price"),
        ({"system": ""}, {}, "give system"),
        ({"emergency_kw": 5}, {}, "needs a demand_kw"),
        ({"marginal_price": "", "balancing_kwh": 351}, {"merit_order": OFFERS}, "offers only 350"),
        ({}, {"market_correction": True}, "needs market_price"),
        ({}, {"supply": "kind,max_kw\nbalancing_thermal,5"}, r"supply.csv, row 2: .* needs online"),
    ],
)
def test_what_is_missing_is_named(priced, cells, arguments, message):
    with pytest.raises(InputError, match=message):
        priced(cells, **arguments)


@given(st.fractions(-20, 30), st.fractions(0, 10))
def test_scarcity_never_rises_with_more_supply(index, more):
    curve = DEFAULT_PARAMETERS.on(date(2022, 7, 1))
    assert 0 <= curve.price(index + more) <= curve.price(index) <= 200


def test_trades_without_their_slot_do_not_price_every_slot(priced):
    slots = "start,system,marginal_price,index_percent,area_price\n"
    slots += "2022-07-01 12:00,short,10,20,9\n2022-07-01 12:30,short,10,20,9"
    with pytest.raises(InputError, match="a trade is for one slot"):
        priced({}, slots=slots, trades="traded_at,party,price\n2022-07-01 10:00,a,50", market_correction=True)


def test_a_blackouts_date_with_no_flagged_row_is_refused(priced):
    with pytest.raises(InputError, match="no row of"):
        priced({}, blackout_since=date(2022, 6, 30))


@pytest.mark.parametrize(("index", "warnings"), [("0.12", 1), ("12%", 0), ("0", 0)])
def test_an_index_written_as_a_fraction_is_pointed_out(tmp_path, index, warnings):
    path = tmp_path / "slots.csv"
    path.write_text(f"start,system,marginal_price,index_percent\n2022-07-01 12:00,short,9,{index}", "utf-8")
    assert sum("under 1%" in note for note in price_file(path).notes) == warnings
