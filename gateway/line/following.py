"""Noticing that a plant takes a setpoint and does not keep to it, where its map may be the cause."""

import math

from gateway.line.signals import SignalMap
from groundwork.messages import msg

_DEAD_SECONDS = 20.0
_LEAST_STEP = 0.02
"""Of the output. A smaller step is lost in noise."""


class Following:
    """It judges nothing: a slow plant, or a passing cloud, looks the same. It only gives advice."""

    def __init__(self, line_map: SignalMap, *, resent: bool) -> None:
        self._map, self._resent = line_map, resent
        self._goal_kw: float | None = None
        self._from_kw = self._since = self._best = self._last = 0.0
        self._has_moved = False

    def expect(self, kw: float, output_kw: float, seconds: float) -> None:
        """The plant took this setpoint, when it was at this output."""
        clear = math.isfinite(output_kw) and abs(kw - output_kw) > _LEAST_STEP * max(abs(kw), abs(output_kw))
        self._goal_kw, self._from_kw, self._since = kw if clear else None, output_kw, seconds
        self._best = self._last = 0.0

    def forget(self) -> None:
        """Something else now moves the plant."""
        self._goal_kw = None

    def advice(self, output_kw: float, seconds: float) -> str:
        """A clause. One about a setpoint comes at most once for it."""
        if not math.isfinite(output_kw):
            return msg("the plant gave no valid value for output_kw, which leaves a gap in the readings")
        if (kw := self._goal_kw) is None:
            return ""
        # The share of the way that it has come. Two readings must agree, since one may be wrong.
        both = self._last, (output_kw - self._from_kw) / (kw - self._from_kw)
        self._last, self._best = both[1], max(self._best, min(both))
        self._has_moved |= self._best > 0.02
        if self._best > 0.25 and max(both) < self._best / 2 and not self._resent:
            self.forget()
            return msg(
                "the output went towards {kw:,.0f} kW and then back; if the plant drops a setpoint that is "
                "not repeated, set resend_seconds in the map",
                kw=kw,
            )
        # A plant that answers orders would have said that it was not listening.
        in_doubt = not self._has_moved and "answer" not in self._map.points
        in_doubt &= seconds - self._since >= _DEAD_SECONDS
        if in_doubt and max(both) < -0.1:
            self.forget()
            return msg(
                "the output has moved away from {kw:,.0f} kW; check the type, the scale and the sign of "
                "setpoint_kw and output_kw in the map",
                kw=kw,
            )
        if in_doubt and max(map(abs, both)) <= 0.02:
            self.forget()
            still = msg(
                "the output has not moved towards {kw:,.0f} kW in {seconds:.0f} s",
                kw=kw,
                seconds=seconds - self._since,
            )
            if "enable" in self._map.points:
                return msg("{still}; check the codes of `enable`, and the scale of setpoint_kw", still=still)
            return msg(
                "{still}; if remote control must be switched on first, add the point `enable` to the map",
                still=still,
            )
        return ""
