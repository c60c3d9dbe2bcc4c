import csv
import io
import json
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import lxml.html
import openpyxl
import pytest
import typer

from groundwork.errors import InputError
from groundwork.messages import Translated, speaking
from shirei.cli.output_options import Output, output_options
from shirei.output.documents.csv_file import csv_bytes
from shirei.output.documents.model import Column, Document, Facts, Note, Section, Table
from shirei.output.documents.page import fragment_html, page_html
from shirei.output.documents.terminal import print_document
from shirei.output.documents.workbook import workbook_bytes

AWKWARD = ["=1+1", "＝SUM(A1)", " @cell", "-2+3", "{=A1}", "<b>bold</b>", "[red]x[/red]", "http://localhost/"]
SLOT = datetime(2026, 7, 21, 5, 0, tzinfo=UTC)


def document(names=("北工場",)):
    table = Table(
        None,
        [
            Column(Translated.of("Slot", "コマ"), key="start"),
            Column(Translated.of("Name", "名称")),
            Column(Translated.of("Yen", "円"), places=2),
        ],
        [[SLOT, name, Fraction(-3703, 3)] for name in names],
        totals=[[Translated.of("Total", "合計"), None, Decimal("1234567.5")]],
    )
    summary = [
        Facts(names[0], [(Translated.of("Day", "日"), date(2026, 7, 21)), (names[0], True)]),
        Note(names[0], True),
    ]
    sections = [Section(Translated.of("Summary", "概要"), summary), Section(names[0], [table])]
    return Document(Translated.of("Statement", "精算書"), sections, table)


def test_csv_is_marked_for_excel_and_keeps_the_digits():
    content = csv_bytes(document().csv, "ja")
    assert content.decode() == "\ufeffstart,名称,円\r\n2026-07-21 14:00,北工場,-1234.3333333333\r\n"


def test_text_is_no_formula_in_csv():
    rows = list(csv.reader(io.StringIO(csv_bytes(document(AWKWARD).csv, "en").decode("utf-8-sig"))))
    assert [row[1] for row in rows[1:]] == [f"'{name}" for name in AWKWARD[:4]] + AWKWARD[4:]


def test_the_workbook_has_numbers_dates_and_inert_text():
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(document(AWKWARD), "ja")))
    assert book.sheetnames == ["概要", "=1+1"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    rows = list(book.worksheets[1].iter_rows(min_row=4, values_only=True))
    assert [row[1] for row in rows[:-1]] == AWKWARD
    assert (rows[0][0].isoformat(), rows[0][2]) == ("2026-07-21T14:00:00", pytest.approx(-3703 / 3))


@pytest.mark.parametrize("title", ["a/b:c?", "x" * 40, "summary", "", "'quoted'"])
def test_any_title_makes_a_sheet(title):
    assert len(openpyxl.load_workbook(io.BytesIO(workbook_bytes(document([title]), "en"))).sheetnames) == 2


@pytest.mark.parametrize("name", ["<r>A&B</r>", "<r><t>x</t></r>"])
def test_text_is_no_markup_in_the_workbook(name):
    """XlsxWriter before 3.3.5 copies these into the file as XML."""
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(document(["北工場", name]), "ja")))
    assert name in [cell.value for cell in book["北工場"]["B"]]


def test_text_is_no_markup_on_the_page():
    page = lxml.html.fromstring(page_html(document(AWKWARD[::-1]), "ja"))
    assert [cell.text_content() for cell in page.xpath("//tbody/tr/td[2]")][:-1] == AWKWARD[::-1]
    assert not page.xpath("//main//b")
    fragment = fragment_html(document())
    assert "<html" not in fragment
    assert "<h3>北工場</h3>" in fragment


def test_the_terminal_shows_text_as_typed_and_figures_whole(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    print_document(document([*AWKWARD, "a\x1b[2Jb"]), "en")
    out = capsys.readouterr().out
    assert all(text in out for text in [*AWKWARD, "-1,234.33", "1,234,567.50", "2026-07-21 14:00"])
    assert "\x1b" not in out


def test_a_long_table_says_what_it_left_out(capsys):
    print_document(document(["x"] * 75), "en")
    assert "15 more rows" in capsys.readouterr().out


def run(*arguments):
    app = typer.Typer()

    @app.command()
    @output_options
    def example(source: Path, *, output: Output):
        output.deliver("result", None, lambda _: {"yen": Fraction(1, 8), "at": SLOT}, lambda _: document())

    app([str(each) for each in arguments], standalone_mode=False)


def test_json_is_alone_on_standard_output_while_files_are_written(tmp_path, capsys):
    with speaking("ja"):
        run("in.csv", "--json", "--out", tmp_path)
    assert json.loads(capsys.readouterr().out) == {"yen": "0.125", "at": "2026-07-21T14:00:00+09:00"}
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".html", ".json", ".xlsx"]


def test_an_input_is_never_written_over(tmp_path):
    source = tmp_path / "result.csv"
    source.write_bytes(b"mine")
    with pytest.raises(InputError, match="is an input"):
        run(source, "--out", tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]
