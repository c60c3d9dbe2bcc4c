"""Keeps the Japanese catalogue in step with the source: `./run messages`. Babel is needed only here."""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from string import Formatter
from typing import Any

from babel.messages import Catalog, extract, mofile, pofile

from groundwork.messages import CATALOGUE

ROOT = Path(__file__).parents[1]
PACKAGES = ("groundwork", "certs", "gateway", "market", "emulators", "conformance", "shirei")
PO_FILE = CATALOGUE.with_suffix(".po")

_KEYWORDS: Any = {"msg": None, "msg_in": ((1, "c"), 2), "msg_n": (1, 2)}
_READERS = {".py": "python", ".html": "jinja2.ext:babel_extract", ".js": "javascript"}
_HEADER = "# Shirei's messages in Japanese. Terms follow docs/glossary.md and the source documents."
_FIXED_HEADERS = [
    ("Project-Id-Version", "shirei"),
    ("Language", "ja"),
    ("Plural-Forms", "nplurals=1; plural=0;"),
    ("Content-Type", "text/plain; charset=utf-8"),
]

Key = tuple[str | None, str]
"""A context and a template."""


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
    content = path.read_bytes()
    if b"msg" not in content:
        return
    for _, found, _, context in extract.extract(
        _READERS[path.suffix], io.BytesIO(content), _KEYWORDS, options={"silent": "false"}
    ):
        for template in [found] if isinstance(found, str) else found:
            yield context, template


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
