"""The publishers' files, unchanged. The expected figures are those of their first and last lines."""

from datetime import date
from decimal import Decimal

import pytest

from groundwork.config import load_toml
from groundwork.errors import InputError
from market.loads import read_load
from market.prices import PriceFile, read_prices
from market.slots import slot_at

IMBALANCE = "imbalance-price_20260701_retyped.csv"


@pytest.mark.parametrize(
    ("name", "year", "slots", "first", "last"),
    [
        ("eria_jukyu_202607_03.csv", 2026, 1488, 26_436 * 500, 33_398 * 500),
        ("eria_jukyu_202607_04.csv", 2026, 1488, 13_094 * 500, 15_474 * 500),
        ("juyo_2024_tohoku_jul-aug.csv", 2024, 2976, 663 * 5000, 741 * 5000),
    ],
)
def test_area_demand(samples, name, year, slots, first, last):
    start = date(year, 7, 1)
    load = read_load(samples / "market" / name)
    assert (len(load), load[slot_at(start, 1)], load[slot_at(start, slots)]) == (slots, first, last)
    assert ["hourly" in note for note in load.notes] == ([True] if "juyo" in name else [])


@pytest.mark.parametrize(
    ("name", "kind", "area", "year", "first", "last"),
    [
        ("spot_summary_2026_jul.csv", "spot", "Kyushu", 2026, "9.50", "14.16"),
        ("spot_summary_2026_jul.csv", "spot", "system", 2026, "13.18", "21.00"),
        ("spot_2019_jul.csv", "spot", "東京", 2019, "6.59", "11.83"),
        ("spot_2019_jul.csv", "avoided_cost", "chubu", 2019, "5.41", "8.34"),
        ("intraday_2024_jul.csv", "intraday_low", None, 2024, "9.00", "11.00"),
        ("intraday_2024_jul.csv", "intraday_average", "tokyo", 2024, "10.00", "12.79"),
        (IMBALANCE, "imbalance", "hokuriku", 2026, "10.71", "11.27"),
        (IMBALANCE, "imbalance_surplus", "hokkaido", 2026, "16.43", "20.11"),
    ],
)
def test_prices(samples, name, kind, area, year, first, last):
    prices = read_prices(samples / "market" / name, kind, area)
    assert (prices[slot_at(date(year, 7, 1), 1)], prices[max(prices)]) == (Decimal(first), Decimal(last))
    assert len(prices) == (48 if name == IMBALANCE else 1488)


@pytest.mark.parametrize(
    ("name", "kind", "area", "message"),
    [
        (IMBALANCE, "imbalance", None, "name the area"),
        (IMBALANCE, "imbalance", "okinawa", "No imbalance price for 沖縄"),
        (IMBALANCE, "imbalance", "osaka", "not an area"),
        ("spot_2019_jul.csv", "imbalance", "tokyo", "No imbalance price"),
    ],
)
def test_the_wrong_file_or_area_gives_no_price(samples, name, kind, area, message):
    with pytest.raises(InputError, match=message):
        read_prices(samples / "market" / name, kind, area)


def test_shortage_and_surplus_are_told_apart_by_their_group_headings(tmp_path):
    text = ",,余剰インバランス料金単価,,不足インバランス料金単価\n"
    text += "日付,コマ,東京,中部,東京,中部\n20260701,1,1,2,3,4\n"
    (tmp_path / "prices.csv").write_text(text, encoding="cp932")
    (tmp_path / "source.toml").write_text('file = "prices.csv"\narea = "chubu"', encoding="utf-8")
    source = load_toml(tmp_path / "source.toml", PriceFile)
    assert [*source.read("imbalance_surplus").values(), *source.read("imbalance").values()] == [2, 4]
