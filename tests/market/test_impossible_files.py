"""`settle` and `assess` stop on energy that the resource cannot have had, unless the user insists."""

import json

import pytest

import shirei as api
from groundwork.errors import InputError

PRICES = "prices = [{ from = 2026-04-01, bands = [{ from_kw = 0, v1 = 10, v2 = 10 }]%s }]\n"
PLANT = 'product = "dengen-2"\nresource = "generator"\nrated_kw = 10000\n' + PRICES % ", v4 = 10"
LOAD = (
    'product = "dengen-1-prime"\nresource = "demand"\ncontract_kw = 1000\ncapacity_price = 4000\n'
    "price_cap = 45\nloss_rate = 0\nimbalance_price = 10\n" + PRICES % ""
)
CALLED = 'product = "hatsudo-shirei"\nresource = "demand"\ncontract_kw = 1000\ncapacity_price = 4000\n'


@pytest.fixture
def files(tmp_path):
    def write(contract, plans, actuals):
        rows = [
            f"2026-07-21 {14 + n // 2}:{n % 2 * 30:02},{plan},{actual},up"
            for n, (plan, actual) in enumerate(zip(plans, actuals, strict=True))
        ]
        paths = tmp_path / "c.toml", tmp_path / "m.csv"
        paths[0].write_text(contract, encoding="utf-8")
        paths[1].write_text("\n".join(["start,plan_kwh,actual_kwh,command", *rows]), encoding="utf-8")
        return paths

    return write


@pytest.mark.parametrize(
    ("contract", "plans", "actuals", "words"),
    [
        (PLANT, [3000] * 4, [3000, 2979124, 3000, 3000], ["row 3", "2,979,124 kWh", "rated at 10,000 kW"]),
        (PLANT, [3000] * 4, [9000] * 4, ["actual_kwh", "another unit"]),
        (PLANT, [3000, 3000, 99999, 3000], [3000] * 4, ["row 4", "plan_kwh"]),
        (LOAD, [1500] * 4, [1000, 1000, 1000, 65535], ["row 5", '"no value"']),
        (LOAD, [1_500_000] * 4, [1_000_000] * 4, ["another unit"]),
        (CALLED, [1500] * 6, [1000, -2147483648, *[1000] * 4], ['"no value"']),
    ],
)
def test_settle_names_the_cell_and_goes_on_only_if_told_to(shirei, files, contract, plans, actuals, words):
    paths = files(contract, plans, actuals)
    ran = shirei("settle", *paths)
    assert ran.status == 2
    assert [word for word in [*words, "--insist"] if word not in ran.err] == []
    ran = shirei("settle", *paths, "--insist", "--json")
    assert any("used as it stands" in note for note in json.loads(ran.out)["notes"])


@pytest.mark.parametrize(
    ("contract", "plans", "actuals"),
    [
        (PLANT, [3000] * 4, [5900, 3000, 10, 3000]),
        (PLANT, [-4000] * 4, [-5000, -300, -1, -5000]),
        (LOAD, [60_000] * 4, [59_000, 0, 80_000, 59_000]),
        (LOAD, [20] * 4, [0, 0, 0, 900]),
    ],
)
def test_overpower_pumping_and_a_large_or_idle_load_are_settled(files, contract, plans, actuals):
    assert not any("as it stands" in note for note in api.settle(*files(contract, plans, actuals)).notes)


def test_assess_stops_too(files, tmp_path):
    contract, meter = files(LOAD, [1500] * 4, [1000, -32768, 1000, 1000])
    log = tmp_path / "log.csv"
    rows = [f"2026-07-21 14:{n:02},1000,{4294967295 if n == 7 else 1000}" for n in range(30)]
    log.write_text("\n".join(["time,command_kw,delivery_kw", *rows]), encoding="utf-8")
    for source, terms, row in (
        (meter, {"contract": contract}, 3),
        (log, {"product": "tertiary-2", "capacity_kw": 1000}, 9),
    ):
        with pytest.raises(InputError, match=f"row {row}"):
            api.assess(source, **terms)
        assert "used as it stands" in str(api.assess(source, **terms, insist=True))
