"""What a reader assumed or left out, in both languages."""

import re
from typing import Self


class Notice(str):
    """English text, as JSON and the Python API give it, which keeps its Japanese for pages."""

    ja: str
    warning: bool

    def __new__(cls, en: str, ja: str = "", *, warning: bool = False) -> Self:
        notice = super().__new__(cls, en)
        notice.ja, notice.warning = ja or en, warning
        return notice

    @classmethod
    def at(cls, place: str, en: str, ja: str, *, warning: bool = False) -> Self:
        """About a file, or a sheet, row or column of one."""
        local = re.sub(r", row (\d+)", r" \1 行目", re.sub(r", column ([A-Z]+)", r" \1 列", place))
        return cls(f"{place}: {en}", f"{local.replace(', sheet ', ' シート ')}: {ja}", warning=warning)


def in_both(note: str) -> tuple[str, str]:
    return str(note), note.ja if isinstance(note, Notice) else note
