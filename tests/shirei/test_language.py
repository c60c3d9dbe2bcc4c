"""The choice of language, and help and usage errors in it."""

import json
import logging
import os
import re
import subprocess
import sys
import threading

import pytest
import typer.main
from rich.cells import cell_len

from groundwork.messages import Message, msg
from shirei.cli import app
from shirei.cli.gateway_options import EXAMPLES
from shirei.cli.language import in_the_users_language
from shirei.cli.usage import wrap
from tests.test_manual import commands

JAPANESE = re.compile("[ぁ-ん]")
SETTLE = ["settle", EXAMPLES / "settlement/dengen-2.toml", EXAMPLES / "settlement/dengen-2.csv"]


@pytest.mark.parametrize(
    ("line", "environment", "japanese"),
    [
        ("certs list --help", {}, False),
        ("--lang ja certs list --help", {}, True),
        ("certs --lang=ja list --help", {}, True),
        ("certs list --help --lang ja", {}, True),
        ("--help --lang en", {"SHIREI_LANG": "ja"}, False),
        ("--help --lang ja", {"SHIREI_LANG": "fr"}, True),
        ("--help", {"SHIREI_LANG": "en", "LC_ALL": "ja_JP.UTF-8"}, False),
        ("--help", {"SHIREI_LANG": "", "LC_ALL": "ja_JP.UTF-8"}, True),
        ("--help", {"LC_ALL": "C", "LANG": "ja_JP.UTF-8"}, False),
        ("--help", {"LC_ALL": "", "LC_MESSAGES": "ja_JP.eucJP", "LANG": "en_US"}, True),
        ("--help", {"LC_ALL": "", "LC_MESSAGES": "", "LANG": "", "LANGUAGE": "ja:en"}, True),
        ("--help", {"LC_ALL": "jam_JM"}, False),
    ],
)
def test_the_flag_comes_first_then_the_variable_then_the_locale(
    shirei, monkeypatch, line, environment, japanese
):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    ran = shirei(*line.split())
    assert ran.status == 0
    assert ran.out.startswith("使い方: " if japanese else "Usage: ")


def test_an_unknown_language_is_refused(shirei, monkeypatch):
    ran = shirei("certs", "list", "x", "--lang", "fr")
    assert ran.status == 2
    assert "'--lang': 'fr' is not one of 'en', 'ja'." in ran.err
    monkeypatch.setenv("SHIREI_LANG", "fr")
    ran = shirei("certs", "list", "x")
    assert (ran.status, ran.err) == (2, "shirei: SHIREI_LANG must be en or ja, not 'fr'.\n")


def test_all_help_is_translated_and_fits_the_terminal(shirei, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for path, command in commands(typer.main.get_command(app), ()):
        for text in filter(None, [command.help, *(each.help for each in command.params)]):
            assert Message(text, {}).ja != text, path
        shown = shirei(*path, "--help", "--lang", "ja").out
        assert max(map(cell_len, shown.splitlines())) <= 80, path
        assert not re.search("Usage|Options|Arguments|default|required", shown), path


def test_a_line_breaks_neither_in_a_word_nor_before_a_full_stop():
    assert wrap("指令を発行。次は shirei（例）", 10) == ["指令を発", "行。次は", "shirei", "（例）"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("setle", "settle"),
        ("certs isue", "issue"),
        ("certs", "fingerprint"),
        ("certs list", "DIR"),
        ("certs list a b", "b"),
        ("certs list a --jsn", "--json"),
        ("certs list a --json=1", "--json"),
        ("certs issue a b --days", "--days"),
        ("certs issue a b --days 0", "--days"),
        ("certs issue a b --days x", "--days"),
        ("certs issue a b --key dsa", "'rsa'"),
        ("emulate generator --port 70000", "65535"),
        ("meter", "--data"),
    ],
)
def test_a_usage_error_is_in_japanese_and_names_the_place(shirei, monkeypatch, line, named):
    monkeypatch.setenv("SHIREI_LANG", "ja")
    ran = shirei(*line.split())
    last = ran.err.splitlines()[-1]
    assert (ran.status, ran.out) == (2, "")
    assert named in ran.err
    assert JAPANESE.search(last)
    assert not re.search("[A-Za-z]{2,} [a-z]{2,}", last)


@pytest.mark.parametrize(
    ("flags", "root"),
    [([], 'lang="en" data-lang-open'), (["--lang", "en"], 'lang="en"'), (["--lang", "ja"], 'lang="ja"')],
)
def test_a_page_opens_in_the_chosen_language_and_json_stays_english(shirei, tmp_path, flags, root):
    ran = shirei(*flags, *SETTLE, "--json", "--html", tmp_path / "page.html")
    assert f"<html {root}>" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert json.loads(ran.out) == json.loads(shirei(*SETTLE, "--json").out)


def test_a_warning_from_another_thread_is_in_the_same_language(capsys):
    log = logging.Logger("with no handler")
    with in_the_users_language(["--lang", "ja"]):
        thread = threading.Thread(target=log.warning, args=[msg("There are no orders.")])
        thread.start()
        thread.join()
    assert capsys.readouterr().err == "指令はありません。\n"


@pytest.mark.parametrize(
    ("given", "written"), [("cp932", "cp932"), ("euc-jp", "euc-jp"), ("cp1252", "utf-8")]
)
def test_japanese_help_has_no_escapes_and_loads_no_heavy_library(given, written):
    command = [sys.executable, "-X", "importtime", "-m", "shirei", "--lang", "ja", "--help"]
    ran = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": given}, capture_output=True, check=True
    )
    assert re.search("電源[ⅠI]'", ran.stdout.decode(written))
    assert b"pydantic" not in ran.stderr
