"""Keeps the Japanese catalogue in step with the source: `./run messages`. Babel is needed only here."""

import ast
import inspect
import io
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from string import Formatter
from typing import Any

from babel.messages import Catalog, mofile, pofile
from jinja2 import Environment
from jinja2.ext import extract_from_ast

from groundwork.messages import CATALOGUE, Message

ROOT = Path(__file__).parents[1]
PACKAGES = ("groundwork", "certs", "gateway", "market", "emulators", "conformance", "shirei")
PO_FILE = CATALOGUE.with_suffix(".po")

_FUNCTIONS = ("msg", "msg_in", "msg_n")
_HEADER = "# Shirei's messages in Japanese. Terms follow docs/glossary.md and the source documents."
_FIXED_HEADERS = [
    ("Project-Id-Version", "shirei"),
    ("Language", "ja"),
    ("Plural-Forms", "nplurals=1; plural=0;"),
    ("Content-Type", "text/plain; charset=utf-8"),
]

Key = tuple[str | None, str]
"""A context and a template."""
Call = tuple[str, list[str | None]]
"""A function's name and its arguments, with None for one that is not a literal."""


class _Catalog(Catalog):
    """Without Babel's dates and version, so that the same messages always make the same files."""

    @property
    def mime_headers(self) -> list[tuple[str, str]]:
        return _FIXED_HEADERS

    @mime_headers.setter
    def mime_headers(self, headers: object) -> None:
        pass


def source_files() -> list[Path]:
    found = (path for package in PACKAGES for path in sorted((ROOT / package).rglob("*")))
    return [path for path in found if path.suffix in _READERS and "vendor" not in path.parts]


def messages_of(path: Path) -> Iterator[Key]:
    """Babel's own readers of Python and JavaScript miss a message among the values of another."""
    text = path.read_text(encoding="utf-8")
    if "msg" not in text:
        return
    for name, literals in _READERS[path.suffix](text):
        needed = literals[: 1 if name == "msg" else 2]
        if None in needed and path != Path(inspect.getfile(Message)):
            raise ValueError(f"{path}: the template of {name}() must be a literal, unlike in {needed}")
        templates = [each for each in needed if each is not None]
        context = templates.pop(0) if name == "msg_in" else None
        yield from ((context, template) for template in templates)


def _in_python(text: str) -> Iterator[Call]:
    calls = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call))
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        if isinstance(call.func, ast.Name) and call.func.id in _FUNCTIONS:
            yield call.func.id, [str(a.value) if isinstance(a, ast.Constant) else None for a in call.args]


def _in_template(text: str) -> Iterator[Call]:
    for _, name, found in extract_from_ast(Environment().parse(text), _FUNCTIONS):
        yield name, list(found) if isinstance(found, tuple) else [found]


def _in_script(text: str) -> Iterator[Call]:
    literal = r'("(?:[^"\\]|\\.)*")'
    for name, *literals in re.findall(rf"\b({'|'.join(_FUNCTIONS)})\(\s*{literal}(?:,\s*{literal})?", text):
        yield name, [json.loads(each) if each else None for each in literals]


_READERS = {".py": _in_python, ".html": _in_template, ".js": _in_script}


def in_source() -> dict[Key, Path]:
    """Each message, and the first file that has it."""
    found: dict[Key, Path] = {}
    for path in source_files():
        for key in messages_of(path):
            found.setdefault(key, path)
    return found


def translations() -> dict[Key, str]:
    with PO_FILE.open("rb") as file:
        entries = pofile.read_po(file)
    return {(each.context, str(each.id)): str(each.string) for each in entries if each.id and not each.fuzzy}


def problem(template: str, japanese: str) -> str | None:
    if not japanese:
        return "no translation"
    try:
        ours, theirs = _placeholders(template), _placeholders(japanese)
    except ValueError as error:
        return str(error)
    if len({name for name, *_ in ours}) < len(ours):
        return "one name with two formats"
    return None if ours == theirs else "other placeholders"


def _placeholders(template: str) -> set[tuple[str | None, ...]]:
    return {tuple(field) for _, *field in Formatter().parse(template) if field[0] is not None}


def files_for(messages: dict[Key, Path], japanese: dict[Key, str]) -> dict[Path, bytes]:
    """The .po file and the compiled .mo file."""
    catalog = _Catalog(locale="ja", header_comment=_HEADER, fuzzy=False)
    for (context, template), path in messages.items():
        place: Any = (path.relative_to(ROOT).as_posix(), None)
        entry = catalog.add(template, japanese.get((context, template), ""), [place], context=context)
        entry.flags.clear()  # Babel takes "5% of" for a printf field
    po, mo = io.BytesIO(), io.BytesIO()
    pofile.write_po(po, catalog, width=0, include_lineno=False)
    mofile.write_mo(mo, catalog)
    return {PO_FILE: po.getvalue(), CATALOGUE: mo.getvalue()}


def main() -> int:
    messages, japanese = in_source(), translations()
    for path, content in files_for(messages, japanese).items():
        path.write_bytes(content)
    problems = [(key, found) for key in messages if (found := problem(key[1], japanese.get(key, "")))]
    for key, found in problems:
        print(f"{messages[key].relative_to(ROOT)}: {found}: {key[1]!r}")
    print(f"{len(messages):,} messages, {len(problems):,} to fix in {PO_FILE.relative_to(ROOT)}")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
