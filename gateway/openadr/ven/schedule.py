"""When a periodic report is due, and which intervals it holds. Times are whole seconds since 1970."""

from dataclasses import dataclass

from gateway.openadr.ven.recorder import KEPT_INTERVALS, ceiling


@dataclass(slots=True)
class Schedule:
    granularity: int
    report_back: int
    next_start: int
    """Of the first interval not yet reported."""
    due: int
    end: int | None
    """No interval starts at or after it."""

    @property
    def finished(self) -> bool:
        return self.end is not None and self.next_start >= self.end

    @property
    def deadline(self) -> int:
        return self.due if self.end is None else min(self.due, ceiling(self.end, self.granularity))

    def take(self) -> range:
        """The starts of the intervals that are whole at the deadline. A backlog goes one report at a time."""
        whole = range(self.next_start, self.deadline - self.granularity + 1, self.granularity)
        if len(whole) <= KEPT_INTERVALS:
            self.due += self.report_back
        starts = whole[:KEPT_INTERVALS]
        self.next_start += len(starts) * self.granularity
        return starts

    def skip_to(self, oldest: int) -> None:
        """Give up the reports whose samples are no longer kept."""
        if self.due < oldest:
            self.next_start = ceiling(oldest, self.granularity)
            self.due = self.next_start + self.report_back
