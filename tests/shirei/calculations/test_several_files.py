"""Every command gives one result for a table, for its rows in two files, and for a folder of those."""

import json
from pathlib import Path

import pytest

import shirei as package

EXAMPLES = Path(package.__file__).parent / "examples"
COMMANDS = [
    "read @baseline/load.csv",
    "settle settlement/dengen-2.toml @settlement/dengen-2.csv",
    "settle settlement/n-1.toml @settlement/n-1.csv",
    "baseline @baseline/load.csv --start 2026-07-21T14:00 --end 2026-07-21T17:00",
    "assess @assess/call.csv --product dengen-1-prime --capacity-kw 1000 --kind demand",
    "assess @assess/minutes.csv --product tertiary-1 --capacity-kw 1000",
    "imbalance @imbalance/slots.csv --merit-order imbalance/offers.csv --supply imbalance/plants.csv",
    "outage @outage/plan.csv --year 2026",
    "outage @outage/jobs.csv --year 2026 --from-jobs --units outage/units.toml",
    "tender tender/terms.toml @tender/bids.csv",
]
OF_THE_FILES = {"notes", "read", "files", "tables", "source", "place", "places", "site", "resource"}


def figures(text):
    return json.loads(text, object_hook=lambda each: {key: each[key] for key in each.keys() - OF_THE_FILES})


@pytest.mark.parametrize("command", COMMANDS)
def test_files_and_folders(shirei, tmp_path, monkeypatch, command):
    monkeypatch.chdir(EXAMPLES)
    before, after = (part.split() for part in command.split("@"))
    whole = Path(after.pop(0))
    header, *rows = (line for line in whole.read_text(encoding="utf-8").splitlines() if line[:1] != "#")
    halves = {tmp_path / "1.csv": rows[: len(rows) // 2], tmp_path / "2.csv": rows[len(rows) // 2 :]}
    for path, half in halves.items():
        path.write_text("\n".join([header, *half]), encoding="utf-8")
    one, *others = (shirei(*before, *files, *after, "--json") for files in ([whole], halves, [tmp_path]))
    for other in others:
        assert (other.status, figures(other.out)) == (one.status, figures(one.out))
    kept = (tmp_path / "1.csv").read_bytes()
    assert "this file is an input" in shirei(*before, tmp_path, *after, "--csv", tmp_path / "1.csv").err
    assert (tmp_path / "1.csv").read_bytes() == kept


@pytest.mark.parametrize("given", ["in the contract", "as an option"])
def test_a_side_file_in_a_folder_is_not_written_over(shirei, tmp_path, given):
    examples, awards = EXAMPLES / "settlement", tmp_path / "awards" / "july.csv"
    awards.parent.mkdir()
    awards.write_bytes(kept := (examples / "balancing-awards.csv").read_bytes())
    named = 'awards_file = "awards"' if given == "in the contract" else ""
    contract = (examples / "balancing.toml").read_text(encoding="utf-8")
    contract = contract.replace('awards_file = "balancing-awards.csv"', named)
    (tmp_path / "c.toml").write_text(contract, encoding="utf-8")
    options = () if named else ("--awards", awards.parent)
    command = ("settle", tmp_path / "c.toml", examples / "balancing.csv", *options, "--csv")
    assert "this file is an input" in shirei(*command, awards).err
    assert awards.read_bytes() == kept
    assert shirei(*command, tmp_path / "statement.csv").status == 0


def test_a_member_resource_s_file_is_not_written_over(shirei, tmp_path):
    (tmp_path / "sites").mkdir()
    (sites := tmp_path / "sites" / "a.csv").write_text(
        kept := "start,site,actual_kwh\n2026-07-21 16:00,a,100\n"
    )
    (tmp_path / "m.csv").write_text(
        "start,plan_kwh,product,award_kw,award_price,followed\n2026-07-21 16:00,600,tertiary-2,1000,5,yes\n"
    )
    (tmp_path / "c.toml").write_text(
        'product = "balancing"\n[[prices]]\nfrom = 2026-07-18\nbands = [{ from_kwh = 0, v1 = 8, v2 = 7 }]\n'
        '[[resources]]\nname = "list"\nresource = "demand"\nsites_file = "sites"\n'
    )
    assert (
        "this file is an input"
        in shirei("settle", tmp_path / "c.toml", tmp_path / "m.csv", "--csv", sites).err
    )
    assert sites.read_text() == kept
