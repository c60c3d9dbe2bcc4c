"""The example files with one value changed, through their commands: a result or a refusal, never a crash."""

import shutil
import tomllib
from decimal import Decimal

import pytest
import tomli_w
import typer

from certs.enrolment import Enrolment
from groundwork.errors import ShireiError
from shirei import cli
from shirei.cli.gateway_options import EXAMPLES
from tests.fuzz.mutations import FRACTIONS, INSTANTS, TEXTS, WHOLE, mutate_bytes, mutate_data

COMMANDS = [
    ("settlement", "settle dengen-1-prime.toml dengen-1-prime.csv --compare dengen-1-prime-tso.csv"),
    ("settlement", "settle dengen-2.toml dengen-2.csv"),
    ("settlement", "settle n-1.toml n-1.csv"),
    ("baseline", "baseline load.csv --start 2026-07-21T14:00 --end 2026-07-21T17:00 --rules rules.toml"),
    (
        "imbalance",
        "imbalance slots.csv --merit-order offers.csv --supply plants.csv --parameters parameters.toml",
    ),
    ("outage", "outage jobs.csv --year 2026 --from-jobs --units units.toml"),
    ("outage", "outage plan.csv --year 2026 --move proposed.csv --step 2 --reliability reliability.csv"),
    ("tender", "tender terms.toml bids.csv"),
]
PIECES = [
    *(
        "2026",
        "0001",
        "9999",
        "7",
        "21",
        "31",
        "00",
        "24",
        "48",
        "99999999999",
        "1,000",
        "1.5",
        "1e5",
        "²",
        "٣",
    ),
    *(
        "/",
        "-",
        ":",
        ".",
        ",",
        " ",
        "T",
        "Z",
        "+09:00",
        "～",
        "年",
        "月",
        "日",
        "時",
        "分",
        "コマ",
        "令和",
        "R",
    ),
    *("午後", "PM", "Jul", "(", ")", "▲", "%", "万", "kW", "MWh", "円", "e", '"'),
]
CELLS = [*TEXTS, *map(str, WHOLE), *FRACTIONS, *INSTANTS, "0001-01-01", "9999-12-31", "9999-12-31 24:00"]

SCENARIO = """
start = 2026-07-21T10:00:00
end = "10:30"
seed = 1
profile = { poll_seconds = 120, reports = { granularity_seconds = 300, report_back_seconds = 300 } }

[[resources]]
name = "ven"
ven = { record_seconds = 300, rejoin_seconds = 10, poll_jitter_seconds = 1 }
baseline = { lookback_days = 10 }
[[resources.aggregator.sites]]
name = "a"
load_kw = 3000
capacity_kw = 1500
minimum_load_kw = 100
endurance_minutes = 150
noise_percent = 1
rebound_percent = 10
[resources.contract]
product = "dengen-1-prime"
resource = "demand"
contract_kw = 1000
capacity_price = 4000
price_cap = 45
loss_rate = 0.04
imbalance_price = 18
prices = [{ from = 2026-04-01, bands = [{ from_kw = 0, v1 = 42, v2 = 8 }] }]

[[resources]]
name = "unit"
link = "line"
telemetry_seconds = 60
timeout_seconds = 1
stale_seconds = 10
answer_seconds = 5
generator = { preset = "gtcc", rated_kw = 100000, plan_kw = 60000, plan = [{ start = "10:20", kw = 70000 }] }
setpoints = [{ at = "10:05", kw = 65000 }]
faults = [{ fault = "route-a", start = "10:04", end = "10:06" }]

[[orders]]
to = "ven"
at = "10:01"
start = "10:10"
minutes = 15
kw = 1000
changes = [{ at = "10:05", kw = 900, minutes = 20 }]

[[feeders]]
name = "feeder"
area = "tohoku"
confirm_seconds = 1
grid = { rating_kw = 45_000, scan_seconds = 60, loads = [{ kw = 10_000 }] }
events = [
  { at = "10:10", do = "fault-circuit-1" },
  { at = "10:20", do = "release", plant = "plant", kw = 25_000 },
]
[[feeders.plants]]
name = "plant"
rated_kw = 60_000
restart_minutes = 5
sensitivity = 1
emulate = { kind = "biomass", ramp_percent_per_minute = 10 }
contract = { source = "fit-1", fit_price = 22, generation_price = 0, restart = { other = 100_000 } }
"""


def mutate_toml(chance, note, text):
    return tomli_w.dumps(mutate_data(chance, note, tomllib.loads(text, parse_float=Decimal)))


def mutate_table(chance, note, text):
    rows = [line.split(",") for line in text.splitlines()]
    row = chance.choice(rows)
    column = chance.randrange(len(row))
    old, pieces = row[column], "".join(chance.choices(PIECES, k=chance.randint(1, 6)))
    at = chance.randint(0, len(old))
    new = chance.choice((chance.choice(CELLS), pieces, old[:at] + chance.choice(PIECES) + old[at + 1 :]))
    note(f"{old} -> {new:.40}")
    for each in rows[1:] if chance.random() < 0.2 else [row]:
        each[column : column + 1] = ['"' + new.replace('"', '""') + '"']
    return "\n".join(map(",".join, rows))


@pytest.fixture(autouse=True)
def _commands_built_once(monkeypatch):
    monkeypatch.setattr(cli, "app", typer.main.get_command(cli.app))


def check(ran):
    assert ran.status in (0, 1) or (ran.status == 2 and (ran.out or ran.err.strip())), ran


@pytest.mark.parametrize(("ending", "mutate"), [(".toml", mutate_toml), (".csv", mutate_table)])
def test_market_files(fuzz, shirei, tmp_path, monkeypatch, ending, mutate):
    def attempt(chance, note):
        folder, command = chance.choice([each for each in COMMANDS if ending in each[1]])
        shutil.copytree(EXAMPLES / folder, tmp_path, dirs_exist_ok=True)
        path = tmp_path / chance.choice([word for word in command.split() if word.endswith(ending)])
        note(path.name)
        path.write_text(mutate(chance, note, path.read_text(encoding="utf-8")), encoding="utf-8")
        check(shirei(*command.split(), *chance.choice((["--json"], []))))

    monkeypatch.chdir(tmp_path)
    fuzz(attempt, 30)


def test_scenarios(fuzz, shirei, tmp_path):
    def attempt(chance, note):
        (tmp_path / "s.toml").write_text(mutate_toml(chance, note, SCENARIO), encoding="utf-8")
        check(shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out"))

    (tmp_path / "s.toml").write_text(SCENARIO, encoding="utf-8")
    assert (clean := shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out")).status == 0, clean
    fuzz(attempt, 6)


def test_the_enrolment_file_admits_no_other_certificate(fuzz, lab_certs, tmp_path):
    whole = (lab_certs.path / "enrolment.jsonl").read_bytes()

    def attempt(chance, note):
        (tmp_path / "enrolment.jsonl").write_bytes(mutate_bytes(chance, note, whole))
        with pytest.raises(ShireiError, match=r"not enrolled|damaged|format"):
            Enrolment(tmp_path / "enrolment.jsonl").identify(b"a stranger")

    fuzz(attempt, 200)


def test_a_deeply_nested_enrolment_file_is_called_damaged(tmp_path):
    (tmp_path / "enrolment.jsonl").write_bytes(b"[" * 100_000 + b"\n")
    with pytest.raises(ShireiError, match="line 1: damaged"):
        Enrolment(tmp_path / "enrolment.jsonl")
