"""Plausible units. The figures are assumed: only the tender's limits and stop lengths are published."""

from typing import Any


def _starts(*minutes: tuple[float, float], soak_percent: float = 0) -> list[dict[str, Any]]:
    """From very hot to very cold: the minutes from the order to on line, and from there to minimum output."""
    classes = (("very-hot", 2), ("hot", 8), ("cold", 56), ("very-cold", None))
    return [
        {
            "mode": mode,
            "within_hours": hours,
            "to_line_minutes": to_line,
            "to_minimum_minutes": loading,
            "curve": [
                {"minutes": loading * part, "percent": soak_percent} for part in (0.2, 0.6) if soak_percent
            ],
        }
        for (mode, hours), (to_line, loading) in zip(classes, minutes, strict=True)
    ]


PRESETS: dict[str, dict[str, Any]] = {
    "gt": {
        "kind": "gt",
        "minimum_percent": 30,
        "ramps": [{"percent_per_minute": 10}],
        "dead_seconds": 2,
        "stop_minutes": 4,
        "least_stop_minutes": 20,
        "starts": _starts((8, 3), (10, 4), (12, 5), (15, 6)),
    },
    "gtcc": {
        "kind": "gtcc",
        "minimum_percent": 45,
        "ramps": [{"percent_per_minute": 5}, {"from_percent": 70, "percent_per_minute": 6}],
        "dead_seconds": 5,
        "stop_minutes": 10,
        "least_stop_minutes": 60,
        "starts": _starts((15, 15), (25, 25), (45, 60), (70, 100), soak_percent=20),
    },
    "steam": {
        "kind": "other",
        "minimum_percent": 30,
        "ramps": [{"percent_per_minute": 2.5}, {"from_percent": 50, "percent_per_minute": 3}],
        "dead_seconds": 20,
        "band_switches": [{"at_percent": 50, "minutes": 8}],
        "holds": [{"at_percent": 40, "minutes": 1}],
        "stop_minutes": 20,
        "least_stop_minutes": 120,
        "starts": _starts((45, 25), (80, 40), (240, 90), (480, 150), soak_percent=10),
    },
    # Too slow, and its minimum is too high: it does not meet the tender.
    "old-steam": {
        "kind": "other",
        "minimum_percent": 55,
        "ramps": [{"percent_per_minute": 1}],
        "dead_seconds": 45,
        "band_switches": [{"at_percent": 75, "minutes": 20}],
        "stop_minutes": 40,
        "least_stop_minutes": 360,
        "starts": _starts((60, 45), (120, 70), (360, 150), (720, 240), soak_percent=10),
    },
}
