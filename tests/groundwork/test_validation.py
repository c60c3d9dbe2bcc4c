import re
import tomllib
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import pytest
from pydantic import AfterValidator, AwareDatetime, Field, TypeAdapter, ValidationError

from groundwork.config import Settings, load_toml
from groundwork.errors import InputError
from groundwork.messages import msg, render
from groundwork.validation import toml_message, validation_message

ENGLISH = re.compile(r"[A-Za-z]{2,} [a-z]{2,}")


class Load(Settings):
    kind: Literal["load"]


class Unit(Settings):
    kind: Literal["unit"]


class Pair(NamedTuple):
    host: str
    port: int


def refuse(value):
    raise ValueError(msg("unknown key."))


def limited(kind, **limits):
    return Annotated[kind, Field(**limits)]


ANNOTATIONS = [
    *(int, float, Decimal, bool, str, Path, date, time, datetime, AwareDatetime, None, Load, Pair),
    *(list[int], tuple[int, int], frozenset[str], dict[str, int], Literal["a"], Literal["a", "b", 3]),
    *(limited(kind, **{limit: 1}) for kind in (float, Decimal) for limit in ("gt", "ge", "lt", "le")),
    *(limited(kind, **{limit: 2}) for kind in (str, list[int]) for limit in ("min_length", "max_length")),
    limited(int, multiple_of=7),
    limited(float, allow_inf_nan=False),
    limited(Decimal, max_digits=3, decimal_places=1),
    limited(str, pattern="^z$"),
    limited(Load | Unit, discriminator="kind"),
    Annotated[int, AfterValidator(refuse)],
]
VALUES = [
    *(-1, 500, Decimal("0.25"), Decimal("nan"), True, "", "lots", "9" * 5000, "2026-02-30", "25:00"),
    *(
        datetime.fromisoformat("2026-07-21T14:00"),
        time(9),
        [],
        [1, 2, 3],
        [[1]],
        {},
        {"kind": "x", "more": 1},
    ),
]


def details(annotation, value, method="validate_python"):
    try:
        getattr(TypeAdapter(annotation), method)(value)
    except ValidationError as error:
        return error.errors()
    return []


def test_whatever_pydantic_finds_wrong_comes_in_japanese():
    found = [each for annotation in ANNOTATIONS for value in VALUES for each in details(annotation, value)]
    found += [each for text in ("{", "[]", "") for each in details(Load, text, "validate_json")]
    assert len({each["type"] for each in found}) > 40
    said = {each["type"]: render(validation_message(each), "ja") for each in found}
    assert {kind: text for kind, text in said.items() if ENGLISH.search(text)} == {}


@pytest.mark.parametrize(
    ("annotation", "value"),
    [(limited(float, gt=0), 0), (limited(Decimal, le=Decimal("0.5")), 1), (Literal["a", "b", "c"], "d")],
)
def test_a_limit_reads_in_english_as_pydantic_gives_it(annotation, value):
    [detail] = details(annotation, value)
    assert validation_message(detail) == detail["msg"]


@pytest.mark.parametrize(
    "text",
    [
        *("a = b", "a", "a = 1 kW", "a = 1\na = 2", "[a]\n[a]", "[a", "[[a]", "a = [1", "a = {b = 1"),
        *('a = "b', 'a = "b\nc"', "a = 'b", "a = 'b\nc'", r'a = "C:\data"', r'a = "C:\Users"', "= 1", "[.]"),
        *("a = 2026-02-30", "a = {b = 1, b = 2}", "a = {}\na.b = 1", "[a.b]\n[a]\nb.c = 1", r'a = "\ud800"'),
        pytest.param("a = " + "9" * 5000, id="long number"),
    ],
)
def test_a_syntax_error_comes_in_japanese(text):
    with pytest.raises(ValueError) as raised:  # noqa: PT011
        tomllib.loads(text)
    assert not re.search("[A-Za-z]{3}", re.sub("Windows|Unicode", "", toml_message(raised.value).ja))


def test_a_files_errors_keep_their_place_and_their_suggestion_in_japanese(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.toml").write_text('kind = "lod"\nkynd = 1\n')
    with pytest.raises(InputError) as raised:
        load_toml(Path("a.toml"), Load)
    first, second = raised.value.args[0].ja.split("\n")
    assert first == "a.toml の 1 行目: kind: 'load' を指定してください。指定された値は 'lod' です。"
    assert second.startswith("a.toml の 2 行目: kynd: 不明なキーです。")
    assert "kind" in second
    assert not ENGLISH.search(second)
