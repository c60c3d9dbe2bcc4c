import copy
import json
import pickle
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from gateway.facts import LinkChanged, WireMessage
from groundwork import catalogue
from groundwork.errors import InputError
from groundwork.messages import Message, join, listed, message_of, msg, render, speaking
from groundwork.suggestions import did_you_mean

NO_FILE = msg("{path}: there is no such file.", path="{a}.csv")


def test_the_catalogue_has_every_message_with_its_own_placeholders():
    messages, japanese = catalogue.in_source(), catalogue.translations()
    problems = {key: catalogue.problem(key[1], japanese.get(key, "")) for key in messages}
    assert {key: problem for key, problem in problems.items() if problem} == {}
    for path, content in catalogue.files_for(messages, japanese).items():
        assert path.read_bytes() == content, "run ./run messages"


@pytest.mark.parametrize(
    ("japanese", "problem"),
    [
        ("{name} は {kw:,} kW", None),
        ("", "no translation"),
        ("{name}", "other placeholders"),
        ("{name} は {kw} kW", "other placeholders"),
        ("{name} は {kw:,} kW、{more}", "other placeholders"),
    ],
)
def test_a_translation_is_checked(japanese, problem):
    assert catalogue.problem("{name} has {kw:,} kW", japanese) == problem


def test_a_message_is_english_until_it_is_rendered():
    with speaking("ja"):
        assert json.dumps(NO_FILE) == '"{a}.csv: there is no such file."'
        assert render(NO_FILE) == "{a}.csv: ファイルがありません。"
        assert render(NO_FILE, "en") == NO_FILE
        assert render("{path}: there is no such file.") == "{path}: there is no such file."
    assert render(NO_FILE) == NO_FILE


def test_values_are_formatted_and_messages_among_them_translated():
    outer = msg("{kw:,.1f} kW {name!r} {error}", kw=Decimal(1234), name="x", error=InputError(NO_FILE))
    assert outer == "1,234.0 kW 'x' {a}.csv: there is no such file."
    assert outer.ja == "1,234.0 kW 'x' {a}.csv: ファイルがありません。"
    assert message_of(KeyError("k")) == "'k'"


def test_joined_messages_stay_translatable():
    assert (
        NO_FILE + did_you_mean("b.cvs", ["b.csv"])
    ).ja == "{a}.csv: ファイルがありません。b.csv の誤りではありませんか。"
    assert ("{" + NO_FILE).ja == "{{a}.csv: ファイルがありません。"
    assert join("}", ["a", "b"]) == "a}b"
    assert (listed([1, "a"]), listed([1, "a"]).ja, listed([])) == ("1, a", "1、a", "")


def test_a_message_survives_copying_and_storage():
    both = join(" ", [NO_FILE, listed("ab")])
    stored = Message.restored(json.loads(json.dumps(both.stored())))
    for again in (copy.deepcopy(both), pickle.loads(pickle.dumps(both)), stored):
        assert (again, again.ja) == (both, both.ja)


def test_the_journal_keeps_our_messages_and_leaves_other_text_as_it_is():
    common = {"at": datetime(2026, 7, 1, tzinfo=UTC), "resource": "a", "link": "line"}
    row = LinkChanged(**common, up=False, reason=NO_FILE).to_row()
    assert json.loads(row.data)["reason"] == NO_FILE
    assert render(LinkChanged.from_row(row.data, None).reason, "ja") == NO_FILE.ja
    row = WireMessage(**common, direction="in", name="n", summary=NO_FILE).to_row()
    assert render(WireMessage.from_row(row.data, b"").summary, "ja") == NO_FILE.ja
    for text in (str(NO_FILE), ',"messages":[["x"]]'):
        row = LinkChanged(**common, up=False, reason=text).to_row()
        assert render(LinkChanged.from_row(row.data, None).reason, "ja") == text


def test_a_list_of_nothing_is_empty_in_japanese_too():
    assert (join("; ", []).ja, listed([]).ja) == ("", "")
