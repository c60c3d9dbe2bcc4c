"""What a device adds to its setpoint or plan: droop on the frequency (ガバナフリー), and LFC."""

import math
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from emulators.curves import Piece, Response
from groundwork.config import Settings

Delay = Annotated[float, Field(ge=0, le=3600)]
RampRate = Annotated[float, Field(ge=0.001, le=1e9)]
Size = Annotated[float, Field(ge=0.001, le=10_000_000)]


class Droop(Settings):
    percent: float = Field(default=5, ge=0.01, le=100)
    """調定率: the change of frequency that would move it by `base_kw`."""
    base_kw: Size | None = None
    """Its rated power, unless given."""
    dead_band_hz: float = Field(default=0.01, ge=0, le=1)
    shape: Literal["nominal", "dead-band"] = "nominal"
    """Outside the dead band, the deviation counts from nominal or from the band's edge."""
    delay_seconds: Delay = 0.5
    ramp_kw_per_minute: RampRate | None = None
    limit_kw: Size | None = None

    def response_kw(self, hz: float, rated_kw: float) -> float:
        """The nominal frequency is whichever of 50 and 60 Hz is nearer."""
        nominal = 50 if hz < 55 else 60
        # Rounded, so that 49.99 Hz is on the edge of a band of 0.01 Hz and not beyond it.
        deviation = round(hz - nominal, 6)
        if abs(deviation) <= self.dead_band_hz:
            return 0.0
        if self.shape == "dead-band":
            deviation -= math.copysign(self.dead_band_hz, deviation)
        return -deviation / nominal / (self.percent / 100) * (self.base_kw or rated_kw)


class Lfc(Settings):
    delay_seconds: Delay | None = None
    """遅れ時間. This and the ramp are the device's own, unless given."""
    ramp_kw_per_minute: RampRate | None = None
    limit_kw: Size | None = None
    pulse_kw: Size | None = None

    def pulse_of(self, rated_kw: float) -> float:
        return self.pulse_kw or max(0.001, round(rated_kw / 1000, 3))


class Pace(NamedTuple):
    """How fast a device is where its `droop` and `lfc` do not say."""

    lfc_delay_seconds: float
    lfc_kw_per_minute: float
    droop_kw_per_minute: float


class _Follower:
    """Goes towards each new value after a delay, at a fixed rate."""

    def __init__(self, delay_seconds: float, kw_per_minute: float, limit_kw: float | None) -> None:
        self.response = Response(0.0)
        self._delay, self._seconds_per_kw = delay_seconds, 60 / kw_per_minute
        self._limit_kw, self._target_kw = limit_kw or math.inf, 0.0

    def aim(self, kw: float, now: float) -> float:
        kw = max(-self._limit_kw, min(kw, self._limit_kw))
        if kw == self._target_kw:
            return math.inf
        self._target_kw = kw
        self.response.forget_before(now)
        self.response.steer(now + self._delay, kw, self._seconds_per_kw)
        return now + self._delay


class Regulation:
    """Times are seconds since the device began. Taking a signal says when it begins to act, if ever."""

    def __init__(self, droop: Droop | None, lfc: Lfc, rated_kw: float, pace: Pace) -> None:
        self._droop, self._rated_kw, governor = droop, rated_kw, droop or Droop()
        self._governor = _Follower(
            governor.delay_seconds, governor.ramp_kw_per_minute or pace.droop_kw_per_minute, governor.limit_kw
        )
        self._lfc = _Follower(
            pace.lfc_delay_seconds if lfc.delay_seconds is None else lfc.delay_seconds,
            lfc.ramp_kw_per_minute or pace.lfc_kw_per_minute,
            lfc.limit_kw,
        )

    def take_lfc(self, kw: float, now: float) -> float:
        return self._lfc.aim(kw, now)

    def take_frequency(self, hz: float | None, now: float) -> float:
        return self._governor.aim(
            self._droop.response_kw(hz, self._rated_kw) if self._droop and hz else 0, now
        )

    def piece(self, at: float) -> Piece:
        return self._governor.response.piece(at).plus(self._lfc.response.piece(at))
