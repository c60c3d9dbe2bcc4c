"""Units as headings and cells write them, and the folding that makes two spellings of a name equal."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

ELECTRIC = ("energy", "power")
DITTO = ("〃", "同上")


@dataclass(frozen=True)
class Unit:
    dimension: str
    size: Decimal
    """In the dimension's base unit: kWh, kW, yen, minutes."""


_PREFIXES = {
    "": "0.001",
    "k": "1",
    "m": "1000",
    "g": "1000000",
    "千k": "1000",
    "1000k": "1000",
    "十k": "10",
    "百k": "100",
    "万k": "10000",
    "百万k": "1000000",
}
_MONEY = {
    "円": "1",
    "yen": "1",
    "jpy": "1",
    "¥": "1",
    "\\": "1",  # what Shift_JIS makes of the yen sign
    "銭": "0.01",
    "千円": "1000",
    "万円": "10000",
    "百万円": "1000000",
}
_OTHERS = {
    ("share", 1): ("%", "percent", "pct"),
    ("duration", 1): ("分", "min", "mins", "minutes"),
    ("duration", 60): ("時間", "h", "hr", "hours"),
    ("frequency", 1): ("hz",),
}
_UNITS = {
    **{f"{prefix}wh": Unit("energy", Decimal(size)) for prefix, size in _PREFIXES.items()},
    **{
        f"{prefix}{w}": Unit("power", Decimal(size))
        for prefix, size in _PREFIXES.items()
        for w in ("w", "wh/h")
    },
    **{name: Unit("money", Decimal(size)) for name, size in _MONEY.items()},
    **{
        f"{name}/{prefix}{per}": Unit(dimension, Decimal(size) / Decimal(_PREFIXES[prefix]))
        for name, size in _MONEY.items()
        for prefix in "km"
        for per, dimension in (("wh", "energy price"), ("w", "power price"))
    },
    **{
        name: Unit(dimension, Decimal(size)) for (dimension, size), names in _OTHERS.items() for name in names
    },
}
_QUALIFIER = re.compile(
    r"(?:30分)?平均値?|average|avg|(?<=wh)/(?:30分|30min|コマ|slot)|(?<=/kw)[/・](?:年|year)|[・,、]?税[抜別]き?|,|単位$"
)
_ZONE = re.compile(r"\b(?:(jst|日本時間)|(?:utc|gmt)(?: ?([-+]\d\d?)(?::?(\d\d))?)?)\b")
# What is added to a heading without changing what stands under it. 累計, 前年 and 税込 do change it.
_ORNAMENTS = re.compile(
    r"[※*]\d?|\(注\d?\)|\((?:送電端|受電端|税[抜別]き?|確定値?|30分値?|excl\.? tax)\)"
    r"|(?<=[a-z]) energy\b"
)
BRACKETS = re.compile(r"[(\[【〔<]([^()\[\]【】〔〕<>]*)[)\]】〕>]")
# Normalising would make 103 of 10³.
_HIDDEN = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {ord("³"): "^3", ord("²"): "^2"}
FACTOR = re.compile(r"(?:[×✕]|(?<![a-z])x|(?<=wh)x|\*(?=10)|乗率[:=]? ?×?) ?(10\^\d|\d[\d,]*(?:\.\d+)?)")
_PULSE = r"(?:pulses?|パルス|imp|p)"
_COUNTED = re.compile(rf"(\d+(?:\.\d+)?|10\^\d)(?:{_PULSE}/(.+)|(.+)/{_PULSE}|(.+))")


def plain(text: str) -> str:
    """Half-width, lower case, and trimmed."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_HIDDEN))
    return text.strip().casefold()


def tidy(name: str) -> str:
    """A user's own name for something, without the differences that nobody can see."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ").strip()


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """A name without its case, width, spaces and punctuation."""
    return re.sub(r"[\W_]", "", plain(text))


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    name = re.sub(r"[\s_]per[\s_]", "/", plain(text))
    name = re.sub(r"^(?:単位|units?|in\s)|[\s:()\[\]【】〔〕]", "", name.strip("([【〔"))
    if _ZONE.fullmatch(name):
        return zone_in(name)
    name = _QUALIFIER.sub("", name)
    if "ワット" in name:
        name = name.replace("キロ", "k").replace("メガ", "m").replace("ワット", "w")
        name = re.sub("(?<=w)(?:時|アワー)", "h", name)
    return _UNITS.get(name) or (_multiple(name) if "w" in name else None)


def _multiple(name: str) -> Unit | None:
    """×10kWh, 0.1kWh, or a meter's constant such as 50000 pulses/kWh."""
    if found := FACTOR.search(name):
        return _times(_UNITS.get(name.replace(found[0], "", 1)), factor_of(found[1]))
    if found := re.fullmatch(r"1/(10+)(k?wh)", name):
        return _times(_UNITS[found[2]], 1 / Decimal(found[1]))
    if not (found := _COUNTED.fullmatch(name)) or not (count := factor_of(found[1])):
        return None
    unit = _UNITS.get(found[2] or found[3] or found[4])
    # 500kWh is an amount, not a unit.
    if (
        unit is None
        or unit.dimension != "energy"
        or (found[4] and count.normalize().as_tuple().digits != (1,))
    ):
        return None
    return _times(unit, 1 / count if found[2] else count)


def factor_of(text: str) -> Decimal:
    return Decimal(10) ** int(text[3:]) if text.startswith("10^") else Decimal(text.replace(",", ""))


def _times(unit: Unit | None, factor: Decimal) -> Unit | None:
    return (
        Unit(unit.dimension, unit.size * factor) if unit and unit.dimension in ELECTRIC and factor else None
    )


def unit_name(unit: Unit) -> str:
    """Of energy or power."""
    base = "Wh" if unit.dimension == "energy" else "W"
    prefixes = {Decimal("0.001"): "", 1: "k", 1000: "M", 10_000: "万k", 1_000_000: "G"}
    return prefixes.get(unit.size, f"×{unit.size.normalize():f} k") + base


def zone_in(text: str) -> Unit | None:
    """The time zone that a text names, sized in hours east of Greenwich."""
    if not (found := _ZONE.search(plain(text))):
        return None
    hours = found[2] or ("9" if found[1] else "0")
    return Unit("zone", (abs(Decimal(hours)) + Decimal(found[3] or 0) / 60).copy_sign(Decimal(hours)))


@lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, Unit | None]:
    """'実績 (万kW)' and 'actual_kwh' as a folded name and a unit."""
    text = plain(re.sub(r"^\s*[①-⑳]", "", heading))[:200]
    if factor := FACTOR.search(text):
        stem, unit = split_unit(text.replace(factor[0], "", 1))
        if unit is None or unit.dimension in ELECTRIC:
            return stem, _times(unit, factor_of(factor[1]))
    text = _ORNAMENTS.sub("", text).strip()
    for found in BRACKETS.finditer(text):
        if unit := parse_unit(found[1]):
            return fold(text[: found.start()] + text[found.end() :]), unit
    for cut in range(max(0, len(text) - 16), len(text)):
        before, rest = text[cut - 1 : cut] if cut else " ", text[cut:]
        # Japanese puts no space before a unit, but 区分 and 応動時間 do not end in one.
        joined = not before.isascii() and ("w" in rest or rest == "%")
        if (joined or (before in " _\n)" and (cut or "w" in rest))) and (unit := parse_unit(rest)):
            return fold(text[:cut]), unit
    return fold(text), None


def serves(given: Unit, wanted: Unit, *, timed: bool) -> bool:
    """Whether a figure in one unit can be had in the other. Power and energy need the rows' length."""
    return (
        given.dimension == wanted.dimension
        or (timed and given.dimension in ELECTRIC and wanted.dimension in ELECTRIC)
        or (given.dimension == "money" and wanted.dimension.endswith("price"))
    )
