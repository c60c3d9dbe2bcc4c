"""How often something may happen: a token bucket for each name."""


class Allowance:
    def __init__(self, per_second: float, burst: int) -> None:
        """With 0 a second there is no limit."""
        self._per_second, self._burst = per_second, burst
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, name: str, seconds: float) -> bool:
        """Whether one more is allowed at this monotonic time. Names must come from a bounded set."""
        if not self._per_second:
            return True
        left, then = self._buckets.get(name, (self._burst, seconds))
        left = min(self._burst, left + (seconds - then) * self._per_second)
        allowed = left >= 1
        self._buckets[name] = (left - allowed, seconds)
        return allowed
