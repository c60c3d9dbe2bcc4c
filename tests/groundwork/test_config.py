from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest

from groundwork.config import Instant, NearbyPath, Settings, TomlFile, load_toml
from groundwork.errors import InputError
from groundwork.instants import JST, parse_instant


class Site(Settings):
    name: str
    capacity_kw: Decimal
    file: NearbyPath | None = None


class Plan(Settings):
    start: Instant
    sites: tuple[Site, ...]


TEXT = """start = 2026-07-21T14:00:00
[[sites]]
name = "第一　工場"
capacity_kw = 0.1
[[sites]]
name = "b"
capacity_kw = 2
file = "load.csv"
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "plan.toml").write_bytes(text.encode(encoding))
        return tmp_path / "plan.toml"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp932"])
def test_a_file_reads_the_same_however_notepad_saved_it(saved, encoding):
    path = saved(TEXT.replace("\n", "\r\n").replace(" = ", "　=　"), encoding)
    plan = load_toml(path, Plan)
    assert plan.start == datetime(2026, 7, 21, 14, tzinfo=JST)
    assert plan.sites == (
        Site(name="第一　工場", capacity_kw=Decimal("0.1")),
        Site(name="b", capacity_kw=2, file=path.parent / "load.csv"),
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity_kw = 2",
            "capacty_kw = 2",
            "line 7: sites[2].capacty_kw: unknown key. Did you mean capacity_kw?",
        ),
        ("capacity_kw = 2\n", "", "line 5: sites[2].capacity_kw: this key is required."),
        ("capacity_kw = 2", 'capacity_kw = "lots"', "line 7: sites[2].capacity_kw: Input should be a valid"),
        ("capacity_kw = 2", "capacity_kw = nan", "line 7: sites[2].capacity_kw: Input should be a finite"),
        ("2026-07-21T14:00:00", "1400", "line 1: start: expected a date and time"),
        ('"b"', '"b\0"', "line 6: a NUL character"),
        ('"b"', "b", "(at line 6, column 8):\n    name = b"),
    ],
)
def test_a_mistake_is_named_with_its_line(saved, old, new, message):
    with pytest.raises(InputError) as raised:
        load_toml(saved(TEXT.replace(old, new)), Plan)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("written", "hours"), [('"9:30"', 9.5), ("09:30:00", 9.5), ('"24:00"', 24), ('"１４：００"', 14)]
)
def test_a_time_of_day_falls_on_the_scenarios_day_and_moves_with_it(saved, written, hours):
    file = TomlFile(saved(TEXT.replace("2026-07-21T14:00:00", written)))
    plan = file.validate(Plan, day=date(2026, 7, 1), shift=timedelta(days=2))
    assert plan.start == datetime(2026, 7, 3, tzinfo=JST) + timedelta(hours=hours)


@pytest.mark.parametrize(
    "text", ["2026-07-01T09:00", "2026/7/1 9:00", "2026-07-01T00:00:00Z", "２０２６-０７-０１ ０９：００"]
)
def test_typed_instants_are_jst_unless_they_say_otherwise(text):
    assert parse_instant(text, "--start") == datetime(2026, 7, 1, 9, tzinfo=JST)
