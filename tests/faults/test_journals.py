"""A damaged or newer journal, and a folder in use, through the commands."""

import re

import pytest

from gateway.journal.store import FORMAT_VERSION
from tests.faults.processes import serving
from tests.fixtures.test_format_1 import FOLDER
from tests.shirei.live import dispatch

WHOLE = (FOLDER / "journal.sqlite").read_bytes()
PAGE = int.from_bytes(WHOLE[16:18])
SPOILT = {
    "newer": (
        WHOLE[:60] + (FORMAT_VERSION + 1).to_bytes(4) + WHOLE[64:],
        f"has format {FORMAT_VERSION + 1}, and this Shirei reads up to format {FORMAT_VERSION}",
    ),
    "cut short": (WHOLE[: len(WHOLE) // 2], "damaged"),
    "overwritten": (WHOLE[:PAGE] + b"\xee" * (len(WHOLE) - PAGE), "damaged"),
    "empty": (b"", "not a journal"),
}


@pytest.mark.parametrize("how", SPOILT)
def test_every_command_refuses_it_and_changes_nothing(shirei, lab_certs, tmp_path, how):
    data, out = tmp_path / "data", tmp_path / "out"
    data.mkdir()
    (data / "journal.sqlite").write_bytes(SPOILT[how][0])
    for command in (
        ("serve", "--certs", lab_certs.path, "--port", 0, "--data", data),
        ("meter", "--data", data, "--out", out),
        ("report", "--data", data, "--out", out),
        ("dispatch", "list", "--data", data),
        ("demo", "--out", data),
    ):
        ran = shirei(*command)
        assert (ran.status, ran.out) == (2, ""), command
        assert SPOILT[how][1] in ran.err, command
    assert (data / "journal.sqlite").read_bytes() == SPOILT[how][0]
    assert {path.name for path in tmp_path.rglob("*.*")} <= {"journal.sqlite", "journal.lock"}


def test_a_damaged_index_cannot_hide_entries(shirei, tmp_path):
    """A page that is well formed can still be out of step with the table."""
    at = re.search(rb"order_issuedaggregator[^{]", WHOLE).start()  # in a row, its JSON would follow
    (tmp_path / "journal.sqlite").write_bytes(WHOLE[:at] + b"order_issuee" + WHOLE[at + 12 :])
    ran = shirei("meter", "--data", tmp_path, "--out", tmp_path)
    assert ran.status == 2
    assert "damaged" in ran.err


def test_a_second_gateway_or_run_is_refused_and_the_first_goes_on(shirei, lab_certs, tmp_path):
    with serving(lab_certs, tmp_path) as first:
        for command in (("serve", "--certs", lab_certs.path, "--port", 0, "--data"), ("demo", "--out")):
            ran = shirei(*command, tmp_path)
            assert (ran.status, ran.err) == (2, f"shirei: {tmp_path}: another Shirei is using this folder.\n")
        order = dispatch(tmp_path, "issue", "--to", "ven-1", "--start", "+5", "--minutes", 5, "--kw", 5)
        assert order["status"] == "pending"
    assert first.status == 0
