"""With SHIREI_LANG=ja, a user meets no English sentence of ours; and Japanese lives in the catalogue."""

import ast
import re

import pytest
from lxml import html

from groundwork.catalogue import ROOT, source_files

ENGLISH = re.compile(r"(?<![-/\w.=`])[A-Za-z][a-z']+,? [a-z']+,? [a-z]{2,}(?![-/\w=`])")
JAPANESE = re.compile("(?:です|ます)[。、]|ません|ください")
SHOWN_BY = re.compile(r"print|say|warn|Remark|Note|log\.(warning|error)|ValueError|(Input|Shirei|Cell)Error")
FOR_DEVELOPERS = ("groundwork/catalogue.py", "conformance/suite.py")


def words_of(node):
    if isinstance(node, ast.JoinedStr):
        return "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


def untranslated(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call):
            shown = node.args[:1] if SHOWN_BY.fullmatch(ast.unparse(node.func)) else []
            shown += [keyword.value for keyword in node.keywords if keyword.arg == "help"]
            yield from (words for each in shown if ENGLISH.search(words := words_of(each)))
        elif isinstance(node, ast.Constant) and JAPANESE.search(words_of(node)):
            yield node.value


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ('raise InputError(f"{path}: there is no file.")', 1),
        ('typer.Option(help="How long it lasts.")', 1),
        ('label = "ファイルがありません"', 1),
        ('raise InputError(msg("{path}: there is no file.", path=path))', 0),
        ('Column("plan", aliases=("計画値",))', 0),
    ],
)
def test_the_search_finds_text_that_is_no_message(source, found):
    assert len(list(untranslated(source))) == found


def test_errors_help_and_printed_lines_are_messages():
    found = {
        name: texts
        for path in source_files()
        if path.suffix == ".py" and (name := path.relative_to(ROOT).as_posix()) not in FOR_DEVELOPERS
        if (texts := list(untranslated(path.read_text(encoding="utf-8"))))
    }
    assert found == {}


def test_the_demo_speaks_japanese_on_the_terminal_and_the_page(shirei, tmp_path, monkeypatch):
    monkeypatch.setenv("SHIREI_LANG", "ja")
    ran = shirei("demo", "--out", tmp_path)
    page = html.parse(tmp_path / "report.html")
    # The listings are what crossed the wire.
    shown = page.xpath("//body//text()[not(ancestor::script | ancestor::pre | ancestor::*[@class='en'])]")
    assert ran.status == 0
    assert "拒否" in ran.out
    assert [
        text for text in (*ran.out.splitlines(), *ran.err.splitlines(), *shown) if ENGLISH.search(text)
    ] == []
