"""What `shirei probe` finds, by any protocol, and the values that make sense for each point."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from gateway.points.ends import Expected

_LARGEST_KW = Decimal(2_000_000)
_UNIX_TIMES = Expected(Decimal(946_684_800), Decimal(4_102_444_800))
"""The years 2000 to 2099."""
_RANGES = {
    "frequency_hz": Expected(Decimal(45), Decimal(65)),
    "soc_percent": Expected(Decimal(0), Decimal(100)),
    "energy_kwh": Expected(Decimal(-(10**11)), Decimal(10**12)),
    "on_line_at": _UNIX_TIMES,
    "off_line_at": _UNIX_TIMES,
}
_POWERS = ("output_kw", "setpoint_kw", "setpoint_echo_kw", "band_low_kw", "band_high_kw")


class Probed(NamedTuple):
    name: str
    place: str
    raw: str = ""
    value: Decimal | None = None
    hint: str = ""
    ok: bool = True
    """False if it cannot be read, or makes no sense."""


class Survey(NamedTuple):
    points: list[Probed]
    notes: list[str]
    """On the device or the map as a whole."""
    reached_as_mapped: bool = True

    @property
    def ok(self) -> bool:
        return self.reached_as_mapped and all(point.ok for point in self.points)


@dataclass(frozen=True, slots=True)
class Known:
    """What the user knows of the plant."""

    rated_kw: Decimal | None = None
    values: Mapping[str, Decimal] = field(default_factory=dict)
    """As the plant's own display shows them."""

    def possible(self, name: str) -> Expected | None:
        """A value outside this is wrong, unless it is a 0 that stands for "not known"."""
        if (value := self.values.get(name)) is not None:
            slack = abs(value) / 20
            return Expected(value - slack, value + slack, exact=True)
        if name in _POWERS:
            most = self.rated_kw * 3 / 2 if self.rated_kw else _LARGEST_KW
            return Expected(-most, most)
        return _RANGES.get(name)

    def usual(self, name: str) -> Expected | None:
        """A value outside this may be right, as a battery's is while it charges, but deserves a hint."""
        possible = self.possible(name)
        if possible is None or possible.exact or name not in _POWERS or name == "band_low_kw":
            return possible
        return Expected(self.rated_kw / 7 if self.rated_kw else Decimal(0), possible.high)
