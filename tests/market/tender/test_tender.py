import json
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwork.errors import InputError
from shirei.api.settlement import award_tender, settle

USUAL = {
    "offered_kw": 1000,
    "capacity_price": 1000,
    "price_cap": 0,
    "duration_hours": 2,
    "response_minutes": 180,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tender")


def tender(tso="hokuriku", volume_kw=100_000, price_points=100, bonus_points=10, more=""):
    return (
        f'[[tenders]]\ntso = "{tso}"\nvolume_kw = {volume_kw}\nprice_points = {price_points}\n'
        f"bonus_points = {bonus_points}\nother_areas = {{kansai = 9000, chubu = 9000}}\n{more}\n"
    )


def bid(name, **changes):
    return {"name": name, **USUAL, **changes}


def write(folder, terms, bids):
    headings = list({key: None for each in bids for key in each})
    rows = [headings, *([each.get(key, "") for key in headings] for each in bids)]
    (folder / "bids.csv").write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
    (folder / "terms.toml").write_text(f"fiscal_year = 2020\n{terms}", encoding="utf-8")
    return folder / "terms.toml", folder / "bids.csv"


def hold(folder, terms, *bids):
    return award_tender(*write(folder, terms, bids))


def ranking(outcome, *keys):
    return [tuple(each[key] for key in ("name", *keys)) for each in outcome["tenders"][0]["ranking"]]


def awards(outcome):
    return [(each["tso"], each["name"], each["kw"]) for each in outcome["awards"]]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"offered_kw": 999}, "least bid"),
        ({"offered_kw": 1000.5}, "whole kW"),
        ({"installed_kw": 999}, "installed"),
        ({"response_minutes": 181}, "3 hours"),
        ({"calls": 11}, "12 calls"),
        ({"capacity_price": 1000.01}, "price cap"),
        ({"from_hour": 20, "to_hour": 23}, "no time"),
        ({"duration_hours": 0}, "no time"),
        ({"area": "東京"}, "no bids from 東京"),
        ({"area": "kansai", "offered_kw": 9001}, "9,000 kW"),
        ({"link": "openadr", "offered_kw": 1_000_001}, "1,000 MW"),
        ({"excluded": "no seal"}, "no seal"),
    ],
)
def test_eligibility(folder, changes, reason):
    terms = tender(more="capacity_price_cap = 1000")
    outcome = hold(folder, terms, bid("bad", **changes), bid("good", calls=12, installed_kw=1000))
    [refused] = outcome["tenders"][0]["ineligible"]
    assert [reason in text for text in refused["reasons"]] == [True]
    assert ranking(outcome) == [("good",)]


def test_evaluation_prices_and_points(folder):
    outcome = hold(
        folder,
        tender(),
        bid("long", capacity_price=640, price_cap=50, duration_hours=5, from_hour=0, to_hour=24),
        bid("half", capacity_price=1600),
        bid("short", capacity_price=1000, price_cap=10, duration_hours=1, from_hour=12, to_hour=17.5),
    )
    # 1,000 ÷ 1,600 × 100 is 62.5, and 1,000 ÷ 4,072 × 100 is 24.56.
    assert ranking(outcome, "evaluated_capacity_price", "evaluated_energy_price", "price_points") == [
        ("long", 640, 360, 100),
        ("half", 1600, 0, 63),
        ("short", 4000, 72, 25),
    ]


def test_the_bonus_and_a_tie(folder):
    outcome = hold(
        folder,
        tender(),
        bid("a-fast", capacity_price=1111, response_minutes=59),
        bid("b-hour", response_minutes=60),
        bid("c-far", capacity_price=1010, response_minutes=1, area="kansai"),
    )
    assert ranking(outcome, "price_points", "points") == [
        ("b-hour", 100, 100),
        ("a-fast", 90, 100),
        ("c-far", 99, 99),
    ]


def test_a_bonus_that_outweighs_the_price_brings_a_new_round(folder):
    outcome = hold(
        folder,
        tender(bonus_points=10),
        bid("cheap", capacity_price=100),
        bid("fair", capacity_price=1000),
        bid("fast", capacity_price=2000, response_minutes=5),
    )
    # At first fast has 5 + 10 points against fair's 10. Without cheap it has 50 + 10 against 100.
    assert ranking(outcome, "round", "reference_price", "points") == [
        ("cheap", 1, 100, 100),
        ("fair", 2, 1000, 100),
        ("fast", 2, 1000, 60),
    ]


def test_the_last_award_goes_by_corrected_score(folder):
    bids = [
        bid("first", offered_kw=12_000, duration_hours=1, capacity_price=500),
        bid("large", offered_kw=10_000, capacity_price=1250),
        bid("small", offered_kw=3000, capacity_price=1600),
        bid("close", offered_kw=5000, capacity_price=1667),
    ]
    outcome = hold(folder, tender(volume_kw=10_000), *bids)
    result = outcome["tenders"][0]
    assert result["remainder_kw"] == 4000
    assert [(each["name"], each["corrected_points"]) for each in result["last_award"]] == [
        ("close", 48),
        ("large", 32),
    ]
    assert awards(outcome) == [("hokuriku", "first", 12_000), ("hokuriku", "close", 5000)]
    for ranges, winner in [
        ("1000-2000; 3000-9000", ("large", 4000)),
        ("６０００～７０００", ("large", 6000)),
        ("7000-8000", ("close", 5000)),
    ]:
        bids[1]["adjustable_kw"] = ranges
        assert awards(hold(folder, tender(volume_kw=10_000), *bids))[1][1:] == winner


@pytest.mark.parametrize("hours", ["12,17.5", "12:00,17:30", "１２時,１７時３０分", "12:00:00,17:30:00"])
def test_a_table_with_form_1s_headings(folder, hours):
    terms, bids = write(folder, tender(volume_kw=1500), [])
    headings = "案件名,応札量(kW),容量単価(円/kW),上限電力量単価(円/kWh),運転継続時間,指令応動時間"
    text = f'{headings},調整契約電力(kW),提供開始,提供終了\nあ,"2,000",3000,0,2,180,"1,000～2,000",{hours}'
    bids.write_text(text, encoding="cp932")
    outcome = award_tender(terms, bids)
    assert awards(outcome) == [("hokuriku", "あ", 1500)]
    assert ranking(outcome, "evaluated_capacity_price") == [("あ", 6000)]


def test_too_few_bids_all_win(folder):
    outcome = hold(folder, tender(volume_kw=2500), bid("a"), bid("b"))
    assert (len(outcome["awards"]), outcome["tenders"][0]["unmet_kw"]) == (2, 500)


def both(name, area, **changes):
    return [bid(name, tso=tso, area=area, **changes) for tso in ("hokuriku", "chubu")]


def test_a_contested_bid_goes_to_its_own_area(folder):
    terms = tender(volume_kw=1000) + tender("chubu", 1000)
    outcome = hold(folder, terms, *both("x", "chubu"), bid("spare", tso="hokuriku", capacity_price=9000))
    assert awards(outcome) == [("hokuriku", "spare", 1000), ("chubu", "x", 1000)]


@pytest.mark.parametrize(
    ("spares", "winner"),
    [
        ({"hokuriku": 3000, "chubu": 2000}, "hokuriku"),
        ({"hokuriku": 2000, "chubu": 3000}, "chubu"),
        ({"hokuriku": 9000}, "chubu"),
    ],
)
def test_a_bid_from_a_third_area_goes_to_the_greater_need(folder, spares, winner):
    others = [bid(f"spare-{tso}", tso=tso, capacity_price=price) for tso, price in spares.items()]
    outcome = hold(folder, tender(volume_kw=1000) + tender("chubu", 1000), *both("x", "kansai"), *others)
    assert [(each["name"], each["winner"]) for each in outcome["contests"]] == [("x", winner)]
    assert len(outcome["awards"]) == 2


def test_contests_begin_with_the_largest_tenders_best_bid(folder):
    bids = [*both("a", "kansai", capacity_price=2000), *both("b", "kansai")]
    outcome = hold(folder, tender(volume_kw=2000) + tender("chubu", 2500), *bids)
    # Without b, chubu is 1,500 kW short and hokuriku 1,000. Then, without a, 1,500 and 2,000.
    assert [(each["name"], each["winner"]) for each in outcome["contests"]] == [
        ("b", "chubu"),
        ("a", "hokuriku"),
    ]


@given(
    st.lists(
        st.tuples(st.integers(1, 6), st.integers(1, 9), st.sampled_from(["kansai", "chubu"])),
        min_size=1,
        max_size=7,
    ),
    st.randoms(),
)
def test_no_bid_wins_twice_and_row_order_is_nothing(folder, offers, random):
    terms = tender(volume_kw=7000, bonus_points=40) + tender("chubu", 9000, bonus_points=40)
    bids = [
        each
        for n, (mw, price, area) in enumerate(offers)
        for each in both(f"bid-{n}", area, offered_kw=mw * 1000, capacity_price=price, response_minutes=5)
    ]
    outcome = hold(folder, terms, *bids)
    names = [award["name"] for award in outcome["awards"]]
    assert len(set(names)) == len(names)
    for result in outcome["tenders"]:
        won = sum(award["deemed_kw"] for award in outcome["awards"] if award["tso"] == result["tso"])
        assert max(0, Fraction(result["volume_kw"]) - won) == result["unmet_kw"]
    random.shuffle(bids)
    assert hold(folder, terms, *bids) == outcome


@pytest.mark.parametrize(
    ("bids", "message"),
    [
        ([bid("a"), bid("a")], "row 3.* twice"),
        ([bid("a", tso="tokyo")], "one of the tenders"),
        ([bid("a", area="mars")], "not an area"),
        ([bid("a", adjustable_kw="1000-2000")], "within the bid"),
        ([bid("a", adjustable_kw="1")], "from 1,000 kW"),
        ([bid("a", from_hour=9.2)], "half hour"),
        ([bid("a", capacity_price="")], "row 2.* capacity_price"),
    ],
)
def test_a_wrong_bid_is_explained(folder, bids, message):
    with pytest.raises(InputError, match=message):
        hold(folder, tender(), *bids)


def test_an_award_settles_as_a_contract(shirei, folder, tmp_path):
    offer = {"resource": "demand", "loss_rate": "4%", "offered_kw": 5000, "adjustable_kw": "1000-5000"}
    files = write(
        folder, tender(volume_kw=2000), [bid("../北 1", capacity_price=4000, price_cap=45, calls=15, **offer)]
    )
    ran = shirei("tender", *files, "--contracts", tmp_path, "--json")
    assert json.loads(ran.out)["awards"][0]["annual_fee"] == "8000000"
    [contract] = tmp_path.iterdir()
    assert "call_limit = 15" in contract.read_text(encoding="utf-8")
    meter = folder / "meter.csv"
    meter.write_text("start,plan_kwh,actual_kwh,command\n2020-08-19 14:30,3000,2136,up", encoding="utf-8")
    totals = settle(contract, meter).totals
    assert (totals["v1"], totals["shortfall_rebate"]) == (40_500, -25_000)

    assert shirei("tender", *files, "--contracts", tmp_path).status == 0
    edited = contract.read_text(encoding="utf-8").replace("v1 = 45", "v1 = 30")
    contract.write_text(edited, encoding="utf-8")
    assert shirei("tender", *files, "--contracts", tmp_path).status == 2
    assert contract.read_text(encoding="utf-8") == edited


def test_a_bid_that_wins_its_contest_and_then_has_no_award_is_named(folder):
    # Both take p, and q for the last 1,000 kW. Then p goes home to hokuriku and q to chubu, where r now
    # ranks next and fills all 3,000 kW.
    bids = [
        *both("p", "hokuriku", offered_kw=2000),
        *both("q", "chubu", capacity_price=1200),
        bid("r", tso="chubu", area="chubu", offered_kw=3000, capacity_price=1100),
    ]
    terms = tender(volume_kw=3000) + tender("chubu", 3000).replace("kansai", "hokuriku")
    outcome = hold(folder, terms, *bids)
    assert awards(outcome) == [("hokuriku", "p", 2000), ("chubu", "r", 3000)]
    assert [note.partition(" in a contest")[0] for note in outcome["notes"]] == ["q went to one TSO"]
