"""Seeded weather, as a share of rated output. It is a function of time alone, so it has no state."""

import hashlib
import math
from datetime import datetime
from functools import lru_cache

from groundwork.instants import zoned

_CUT_IN, _RATED_SPEED, _CUT_OUT = 3.0, 12.0, 25.0  # m/s
_CLEAR_SKY_SHARE = 0.85  # what is left after the panels' heat and the inverter


def solar_share(at: datetime, seed: int, latitude: float, longitude: float, cloud_cover: float) -> float:
    local = zoned(at)
    declination = math.radians(23.45) * math.sin(2 * math.pi * (284 + local.timetuple().tm_yday) / 365)
    # JST is the solar time of 135 degrees east.
    hour_angle = math.radians(15 * (local.hour + local.minute / 60 - 12) + longitude - 135)
    north = math.radians(latitude)
    height = math.sin(north) * math.sin(declination)
    height += math.cos(north) * math.cos(declination) * math.cos(hour_angle)
    cloud = min(1.0, 2 * cloud_cover * _drift(at, seed, "cloud"))
    return _CLEAR_SKY_SHARE * max(0.0, height) * (1 - 0.75 * cloud)


def wind_share(at: datetime, seed: int, mean_speed: float, variation: float) -> float:
    speed = mean_speed * (1 + variation * (2 * _drift(at, seed, "wind") - 1))
    if not _CUT_IN <= speed < _CUT_OUT:
        return 0.0
    return min(1.0, (speed**3 - _CUT_IN**3) / (_RATED_SPEED**3 - _CUT_IN**3))


def _drift(at: datetime, seed: int, name: str) -> float:
    """Between 0 and 1: fronts that take hours, and gusts or single clouds that take minutes."""
    seconds = int(at.timestamp())
    return 0.7 * _noise(seconds, 7200, f"{seed} {name}") + 0.3 * _noise(seconds, 600, f"{seed} {name}")


def _noise(seconds: int, period: int, stream: str) -> float:
    index, into = divmod(seconds, period)
    first, last = _knot(stream, period, index), _knot(stream, period, index + 1)
    return first + (last - first) * into / period


@lru_cache(256)
def _knot(stream: str, period: int, index: int) -> float:
    digest = hashlib.blake2b(f"{stream} {period} {index}".encode(), digest_size=4).digest()
    return int.from_bytes(digest) / 2**32
