"""The files that a journal gives: meter logs, contracts and statements."""

from collections.abc import Mapping
from pathlib import Path

from gateway.journal import JournalReader
from groundwork.files import write_whole
from shirei.accounting.dates import ALWAYS, Dates
from shirei.accounting.meter_log import Given
from shirei.accounting.statements import Results, files_of, result_names, settle_journal
from shirei.output.documents.json_file import json_text
from shirei.output.documents.workbook import workbook_bytes
from shirei.output.statements import statement_document


def write_results(
    reader: JournalReader, folder: Path, given: Mapping[str, Given] | None = None, dates: Dates = ALWAYS
) -> Results:
    results = settle_journal(reader, folder, given, dates)
    for name, statement in results.statements.items():
        json_path, workbook_path = _statement_files(folder, name)
        write_whole(json_path, json_text(statement.as_data()))
        write_whole(workbook_path, workbook_bytes(statement_document(statement), "ja"))
    return results


def earlier_files(reader: JournalReader, folder: Path) -> list[Path]:
    """Those that `write_results` may have written for this journal."""
    names = result_names(reader)
    return [file for name in names for file in (*files_of(folder, name), *_statement_files(folder, name))]


def _statement_files(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / f"statements/{name}.json", folder / f"statements/{name}.xlsx"
