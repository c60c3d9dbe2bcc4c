"""Writes and prints a result as the output options ask."""

import functools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from groundwork.errors import InputError
from groundwork.files import write_whole
from groundwork.messages import Language, current_language, listed, msg, render
from shirei.output.documents import Destinations
from shirei.output.documents.csv_file import csv_bytes
from shirei.output.documents.json_file import json_text, print_json
from shirei.output.documents.model import Document
from shirei.output.documents.page import page_html
from shirei.output.documents.terminal import print_document
from shirei.output.documents.workbook import workbook_bytes

_KINDS = ("json", "csv", "xlsx", "html")


def deliver(
    output: Destinations,
    name: str,
    data: Callable[[], object],
    document: Callable[[], Document],
    also_written: Sequence[Path],
) -> None:
    """`data` and `document` are called only when needed: a year of lines takes seconds to lay out."""
    data, document = functools.cache(data), functools.cache(document)
    targets = {output.out / f"{name}.{kind}": kind for kind in _KINDS} if output.out else {}
    for kind, path in (("csv", output.csv), ("xlsx", output.xlsx), ("html", output.html)):
        if path is not None and targets.setdefault(path, kind) != kind:
            raise InputError(
                msg(
                    "--{kind}: {path} is named for the {other} file too.",
                    kind=kind,
                    path=path,
                    other=targets[path],
                )
            )
    for path in targets:
        _refuse_to_replace(path, output.inputs)
    for path, kind in targets.items():
        write_whole(path, _content(kind, data, document, None))
    if output.json:
        # A pipe on Windows has the local code page, in which only ASCII is also UTF-8.
        print_json(data())
        return
    language = current_language()
    print_document(document(), language)
    if written := [*targets, *also_written]:
        print("\n" + "\n".join(render(msg("Wrote {path}", path=path), language) for path in written))


def save(
    path: Path, data: Callable[[], object], document: Callable[[], Document], language: Language | None
) -> None:
    """Write the kind of file that the path's suffix names."""
    if (kind := path.suffix.lower().lstrip(".")) not in _KINDS:
        raise InputError(
            msg(
                "{path}: the name must end in one of {suffixes}.",
                path=path,
                suffixes=listed(f".{each}" for each in _KINDS),
            )
        )
    write_whole(path, _content(kind, data, document, language))


def _content(
    kind: str, data: Callable[[], object], document: Callable[[], Document], language: Language | None
) -> bytes | str:
    if kind == "json":
        return json_text(data())
    if kind == "csv":
        return csv_bytes(document().csv, language or current_language())
    if kind == "xlsx":
        return workbook_bytes(document(), language or current_language())
    return page_html(document(), language)


def _refuse_to_replace(path: Path, inputs: Iterable[Path]) -> None:
    if path.is_file() and any(each.is_file() and each.samefile(path) for each in inputs):
        raise InputError(
            msg("{path}: this file is an input, so it is not written over. Choose another name.", path=path)
        )
