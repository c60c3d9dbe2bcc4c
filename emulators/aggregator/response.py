"""How far a site's load is from its plan: straight lines between corners, summed exactly."""

from bisect import bisect_right


class Response:
    """The kW shed over time. It is level after the last corner."""

    def __init__(self, origin: float) -> None:
        self._times = [origin]
        self._kws = [0.0]
        self._kwhs = [0.0]

    def kw(self, at: float) -> float:
        corner = bisect_right(self._times, at) - 1
        if corner == len(self._times) - 1:
            return self._kws[corner]
        part = (at - self._times[corner]) / (self._times[corner + 1] - self._times[corner])
        return self._kws[corner] + (self._kws[corner + 1] - self._kws[corner]) * part

    def kwh(self, at: float) -> float:
        """All that was shed from the origin until `at`."""
        corner = bisect_right(self._times, at) - 1
        return self._kwhs[corner] + (self._kws[corner] + self.kw(at)) / 2 * (at - self._times[corner]) / 3600

    def steer(self, begin: float, target_kw: float, seconds_per_kw: float) -> None:
        """Head for a value from `begin`, in place of whatever was to follow."""
        kw, kwh = self.kw(begin), self.kwh(begin)
        kept = bisect_right(self._times, begin)
        seconds = abs(target_kw - kw) * seconds_per_kw
        self._times[kept:] = [begin, begin + seconds]
        self._kws[kept:] = [kw, target_kw]
        self._kwhs[kept:] = [kwh, kwh + (kw + target_kw) / 2 * seconds / 3600]

    def forget_before(self, at: float) -> None:
        past = bisect_right(self._times, at) - 1
        del self._times[:past], self._kws[:past], self._kwhs[:past]
