"""In Japanese, no English of ours is left in a statement or a tender's result."""

import re
from importlib.resources import files
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

EXAMPLES = Path(__file__).parents[2] / "examples"
BUNDLED = Path(str(files("shirei") / "examples"))
COMMANDS = {
    path.parent.name: ("settle", path, path.with_name("meter.csv"))
    for path in sorted(EXAMPLES.glob("*/contract.toml"))
} | {"tender": ("tender", BUNDLED / "tender/terms.toml", BUNDLED / "tender/bids.csv")}


def english_in(text, command):
    """Words that are neither units, functions and keys, nor in the user's own files."""
    given = "".join(path.read_text(encoding="utf-8") for path in command[1:])
    words = set(re.findall(r"(?<![\w\-./\\\[])[A-Za-z][a-z]{2,}(?![\w\-./\\])", text, re.ASCII))
    return {word for word in words - {"min", "max", "trunc"} if f'"{word}' not in given}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_workbook_and_the_page_are_japanese(shirei, name, tmp_path):
    book, page = tmp_path / "out.xlsx", tmp_path / "out.html"
    assert shirei(*COMMANDS[name], "--lang", "ja", "--xlsx", book, "--html", page).status == 0
    sheets = CalamineWorkbook.from_path(book)
    rows = [row for sheet in sheets.sheet_names for row in sheets.get_sheet_by_name(sheet).to_python()]
    body = page.read_text(encoding="utf-8").partition("<main")[2].partition(">")[2].partition("</main>")[0]
    shown = re.sub(r'(?s)<style.*?</style>|<span lang="en".*?</span>|<[^>]*>|&\w+;', " ", body)
    for text in (" ".join(str(cell) for row in rows for cell in row), shown):
        assert "合計" in text
        assert english_in(text, COMMANDS[name]) == set()


def test_missing_data_is_reported_in_japanese(shirei, inputs):
    inputs.contract("dengen-2-up").meter("plan_kwh,actual_kwh", ("2026-07-01 10:00", "1,1", None, "1,"))
    ran = shirei("settle", inputs.contract_file, inputs.meter_file, "--lang", "ja")
    assert ran.status == 2
    assert "計量ファイルに行がありません。対象: 2026-07-01 10:30" in ran.err
    assert "actual_kwh がありません" in ran.err
