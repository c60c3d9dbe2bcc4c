"""The band around LFC commands: 二次①. EPRX's 取引ガイド, pages 576 to 588."""

import numpy as np

from market.assessment.balancing.samples import SECOND, Samples, Times, Values

RESPONSE = 300 * SECOND


def envelope(
    commands: Samples,
    edges: Times,
    award_kw: float,
    delay: int,
    uplink: int,
    opening: tuple[int, float] | None,
) -> tuple[Values, Values, Values]:
    """For each value: the command, and the least and the most that may be delivered, before any tolerance.

    The last command stands until the next. With an `opening`, the run begins at that time from that command.
    """
    times, ends = edges[:-1], edges[1:]
    sent, old, new = _changes(commands, edges[0] - RESPONSE - uplink, edges[-1], opening)
    known = sent.searchsorted(ends)  # a value is a mean, so a command sent during it counts
    live = np.maximum(sent.searchsorted(times - RESPONSE - uplink, "right"), 1)
    waiting = np.maximum(sent.searchsorted(times - delay - uplink, "right"), 1)
    command = new[known - 1]
    ramp = award_kw / (RESPONSE - delay)
    since_sent, since_now = ramp * (sent - edges[0]), ramp * (times - edges[0] - delay - uplink)

    def lowest(old: Values, new: Values, command: Values) -> Values:
        # The old command holds during the delay. Then a rise must keep up with its ramp line, even after a
        # later command. A fall may arrive at once.
        rising = new > old
        line = _least(np.where(rising, old - since_sent, np.inf), live, waiting) + since_now
        fallen = _least(np.where(rising, np.inf, new), live, known)
        least: Values = np.minimum.reduce([command, _least(old, waiting, known), line, fallen])
        return least

    return command, lowest(old, new, command), -lowest(-old, -new, -command)


def _changes(
    commands: Samples, start: int, end: int, opening: tuple[int, float] | None
) -> tuple[Times, Values, Values]:
    """The first stands for whatever held before `start`, and is never live."""
    first, last = commands.starts.searchsorted(start, "right"), commands.starts.searchsorted(end)
    sent, kw = commands.starts[first:last], commands.values[first:last]
    before = float(commands.values[first - 1]) if first else 0.0
    if opening and opening[0] > start:
        later = sent > opening[0]
        standing = [before, *kw[~later]][-1]
        sent, kw = np.concatenate([[opening[0]], sent[later]]), np.concatenate([[standing], kw[later]])
        before = opening[1]
    sent, new = np.concatenate([[start], sent]), np.concatenate([[before], kw])
    old = np.concatenate([[before], new[:-1]])
    changed = old != new
    changed[0] = True
    return sent[changed], old[changed], new[changed]


def _least(values: Values, first: Times, last: Times) -> Values:
    """The least of `values[first:last]` for each pair, or infinity where that is empty."""
    found = np.minimum.reduceat(np.append(values, np.inf), np.column_stack([first, last]).ravel())[::2]
    return np.where(first < last, found, np.inf)
