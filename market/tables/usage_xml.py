"""The TSOs' XML of confirmed usage (託送の確定使用量), as a grid with a row for each slot."""

import re
from dataclasses import dataclass, field

from lxml import etree

from groundwork.errors import InputError
from groundwork.messages import msg
from market.tables.grid import Grid

_KEYS = {"JP06400": "供給地点特定番号", "JP06120": "需要家名", "JP06423": "日付", "JP06219": "コマ"}
_SLOT = "JP06219"
_KWH = "JP06424"


@dataclass(frozen=True)
class _Elements(Grid):
    lines: list[int] = field(default_factory=list)

    def place(self, row: int, column: int | None = None, heading: str = "") -> str:
        return msg("{path}, line {line}", path=self.source, line=self.lines[row])


def read_usage(text: str, source: str) -> Grid:
    """Each slot takes its site and its day from the elements around it, however they are grouped."""
    if "<!DOCTYPE" in text.upper():
        raise _not_usage(source)
    # The text is decoded already, whatever it declares.
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text).encode(), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(
            msg("{path}, line {line}: the XML is damaged.", path=source, line=error.lineno)
        ) from None
    slots: list[tuple[int, dict[str, str]]] = []
    figures: dict[str, None] = {}

    def walk(element: etree._Element, around: dict[str, str]) -> None:
        own = {etree.QName(each).localname: (each.text or "").strip() for each in element if not len(each)}
        if _SLOT in own:
            figures.update(dict.fromkeys(name for name in own if name not in _KEYS))
            slots.append((element.sourceline or 1, around | own))
        for child in filter(len, element):
            walk(child, around | own)

    walk(root, {})
    if _KWH not in figures:
        raise _not_usage(source)
    # Another element that differs, such as the energy after apportioning (仕訳後), is a figure to ask about.
    others = [
        name for name in figures if any(each.get(name) not in (None, "", each.get(_KWH)) for _, each in slots)
    ]
    names = [name for name in _KEYS if name in slots[0][1]] + [_KWH, *others]
    headings = [_KEYS.get(name, f"{name} (kWh)") for name in names]
    rows = [[each.get(name, "") for name in names] for _, each in slots]
    return _Elements(source, [headings, *rows], form="XML", lines=[slots[0][0], *(line for line, _ in slots)])


def _not_usage(source: str) -> InputError:
    return InputError(
        msg(
            "{source}: the only XML that is read is a TSO's confirmed usage (確定使用量), with slots in "
            "JP06219 and kWh in JP06424. Save other tables as xlsx or CSV.",
            source=source,
        )
    )
