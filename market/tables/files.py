"""The files that a user names, and the grids of cells in each."""

import glob
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from groundwork.errors import InputError, os_cause
from groundwork.messages import listed, msg
from groundwork.text import decode, encoding_of
from market.tables.grid import Grid, likely_separators, split_text

Files = Path | Sequence[Path]
"""Each is a file, a folder of them, or a pattern such as load_*.csv."""

MAX_FILE_BYTES = 64 * 2**20
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".xml")
_ENCODINGS = {"utf-8-sig": "UTF-8", "cp932": "Shift_JIS"}


def files_in(files: Files) -> list[Path]:
    found: dict[Path, Path] = {}
    given = [files] if isinstance(files, Path) else files
    for path in given:
        inside = _expanded(path)
        if len(given) == len(inside) == 1:
            return inside
        found.update((each.resolve(), each) for each in inside)
    if not found:
        raise InputError(msg("No file is given."))
    return list(found.values())


def name_of(files: Files) -> str:
    """That of the first, for a title."""
    return (files if isinstance(files, Path) else files[0]).name


def _expanded(path: Path) -> list[Path]:
    try:
        if path.is_dir():
            # Excel keeps a ~$ file beside each open workbook.
            inside = [
                each for each in path.iterdir() if not each.name.startswith((".", "~$")) and each.is_file()
            ]
            if tables := sorted(each for each in inside if each.suffix.lower() in SUFFIXES):
                return tables
            raise InputError(
                msg("{path}: this folder has no table ({suffixes}).", path=path, suffixes=listed(SUFFIXES))
            )
        if "*" in path.name and not path.exists():
            pattern = "*".join(map(glob.escape, re.split(r"\*+", path.name)))
            return sorted(each for each in path.parent.glob(pattern) if each.name[:2] != "~$") or [path]
    except OSError as error:
        raise InputError(msg("{path}: cannot be read: {cause}.", path=path, cause=os_cause(error))) from None
    return [path]


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def text_grids(data: bytes, source: str) -> Iterator[Grid | InputError]:
    """The text split at each likely separator, or why it cannot be."""
    text = decode(data, source)
    if re.match(r"\s*<[!?a-zA-Z]", text) and re.search(r"<t[dh][ >]", text[:65_536], re.I):
        from market.tables.web_page import read_page  # lxml is slow to load

        yield read_page(text, source)
        return
    if re.match(r"\s*<(?:\?xml|[A-Z!])", text) and text.rstrip().endswith(">"):
        from market.tables.usage_xml import read_usage  # lxml is slow to load

        yield read_usage(text, source)
        return
    name = encoding_of(data[:65_536]) or "utf-8"
    for separator in likely_separators(text):
        try:
            yield split_text(text, separator, source, _ENCODINGS.get(name, name.upper()))
        except InputError as error:
            yield error
