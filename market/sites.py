"""Whose load each file is: that of the site which it names, or else as its own name and its period show."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import combinations
from pathlib import Path
from typing import Literal

from groundwork.errors import InputError
from groundwork.messages import listed, msg
from market.notes import Remark
from market.tables.dates import MONTHS
from market.tables.headings import SITE
from market.tables.pieces import Piece
from market.tables.selection import rounded
from market.tables.titles import is_rounded

FilesAre = Literal["sites", "periods"]
"""What files that name no site are: each a site, or all periods of one."""

_Load = dict[datetime, Decimal | None]


def by_site(pieces: Sequence[Piece], column: str, files_are: FilesAre | None) -> dict[str, list[Piece]]:
    named: dict[str, list[Piece]] = {}
    files: dict[Path, list[Piece]] = {}
    for piece in pieces:
        if is_rounded(piece.site) and pieces[1:]:
            raise InputError(rounded(piece.table.place(0, SITE.name), piece.site))
        (
            named.setdefault(piece.site, []) if piece.site else files.setdefault(piece.layout.origin.path, [])
        ).append(piece)
    unnamed = _by_name(files, each_apart=files_are == "sites")
    if not unnamed or len(unnamed) + len(named) == 1:
        return dict(sorted(named.items())) | unnamed
    if files_are is None:
        files_are = _as_their_periods_show(named, unnamed, column)
    if files_are == "sites":
        for name in unnamed.keys() & named.keys():
            named[name] += unnamed.pop(name)
        return named | unnamed
    if len(named) > 1:
        raise InputError(
            msg("--files periods: the files name several sites ({names}).", names=listed(list(named)[:6]))
        )
    return {next(iter(named | unnamed)): list(pieces)}


def _by_name(files: dict[Path, list[Piece]], *, each_apart: bool) -> dict[str, list[Piece]]:
    """load_2026-06.csv and load_2026-07.csv are `load`. Files in two folders are told apart by those."""
    groups: dict[tuple[Path, str], list[Path]] = {}
    for path, pieces in files.items():
        stem = path.name if each_apart else _without_period(path.stem, pieces)
        groups.setdefault((path.parent, stem), []).append(path)
    stems = {
        key: paths[0].stem if len(paths) == 1 else key[1] or key[0].resolve().name
        for key, paths in groups.items()
    }
    found: dict[str, list[Piece]] = {}
    for key, paths in groups.items():
        name = stems[key]
        if list(stems.values()).count(name) > 1:
            name = (key[0] / (name if paths[1:] else paths[0].name)).as_posix()
        found[name] = [piece for path in paths for piece in files[path]]
    return found


def _without_period(stem: str, pieces: Sequence[Piece]) -> str:
    """Only what spells the file's own period goes, so that site_03 stays apart from site_04."""
    ends = [min(each.table.starts[0] for each in pieces), max(each.table.starts[-1] for each in pieces)]
    name = re.sub(r" ?\(\d+\)$", "", unicodedata.normalize("NFKC", stem))  # a second download
    dated = name
    for day in (*ends, *ends):
        year = rf"(?:{day.year}|(?:r|令和)0?{day.year - 2018}|{day:%y})"
        # In 202607_03 of a whole month, 03 is an area's number and no day.
        days = rf"(?:[-_.月]?{day:%d}|[-_.月]{day.day})日?(?!\d)"
        form = rf"(?<!\d){year}[-_.年]?0?{day.month}(?:{days}|月分?|(?!\d))"
        name = re.sub(form, "", name, flags=re.I)
    for day in ends if name == dated else ():
        month = rf"(?<![a-z]){MONTHS[day.month - 1]}(?:[a-z]*(?:ary|ch|il|ust|ber)|[ey])?(?![a-z])"
        name = re.sub(
            rf"(?<!\d)0?{day.month}月分?|{month}|(?<![^-_ ])(?:{day:%m}|{day.year})$", "", name, flags=re.I
        )
    return re.sub(r"([-_ ~])[-_ ~]+", r"\1", name).strip("-_ ~")


def _as_their_periods_show(
    named: dict[str, list[Piece]], unnamed: dict[str, list[Piece]], column: str
) -> FilesAre:
    """Sites cover the same days. Periods follow one another, and agree where they overlap."""
    groups = [*unnamed.values(), *named.values()]
    loads: list[_Load] = [
        {
            start: kwh
            for each in pieces
            for start, kwh in zip(each.table.starts, each.table[column], strict=True)
        }
        for pieces in groups
    ]
    spans = [(min(load), max(load)) for load in loads]
    verdicts: set[FilesAre | None] = set()
    copies: set[int] = set()
    for one, other in combinations(range(len(groups)), 2):
        if one >= len(unnamed):
            verdicts.add("sites")
            break
        (first, last), (its_first, its_last) = spans[one], spans[other]
        shared = min(last, its_last) - max(first, its_first)
        agree = all(loads[other].get(start, kwh) == kwh for start, kwh in loads[one].items())
        if agree and spans[one] == spans[other]:
            text = msg(
                "it has the same figures as {other}, and is added as another site.",
                other=groups[one][0].table.source,
            )
            if other not in copies:
                copies.add(other)
                groups[other][0].table.notes.append(
                    Remark.at(groups[other][0].table.source, text, warning=True)
                )
            verdicts.add("sites")
        elif agree:
            verdicts.add(
                "periods"
                if 2 * shared < max(last - first, its_last - its_first) or len(set(loads[one].values())) > 2
                else None
            )
        else:
            verdicts.add("sites" if 2 * shared > min(last - first, its_last - its_first) else None)
    if len(verdicts) > 1 or (verdict := verdicts.pop()) is None:
        raise InputError(
            msg(
                "{names}: it is not clear whether these are several sites, or periods of one. Give --files "
                "sites or --files periods, or name each file by its site and its month.",
                names=listed([pieces[0].table.source for pieces in groups][:6]),
            )
        )
    if verdict == "periods":
        text = msg(
            "The files name no site and follow one another, so they are read as one site. If not, give "
            "--files sites."
        )
        groups[0][0].table.notes.append(Remark(text))
    return verdict
