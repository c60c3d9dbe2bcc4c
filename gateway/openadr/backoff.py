"""The wait after a failure: small at first, doubled each time, with jitter so that peers spread out."""

import random


class Backoff:
    def __init__(
        self, first_seconds: float = 1.0, longest_seconds: float = 60.0, seed: str | int | None = None
    ) -> None:
        self._first = self._next = min(first_seconds, longest_seconds)
        self._longest = longest_seconds
        self._random = random.Random(seed)

    def failed(self) -> float:
        """How many seconds to wait now."""
        seconds, self._next = self._next, min(self._next * 2, self._longest)
        return seconds * self._random.uniform(0.9, 1.1)

    def reset(self) -> None:
        self._next = self._first
