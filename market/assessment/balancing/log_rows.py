"""A user's own log as arrays: its columns, how long each row holds, and the awards that it gives."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from groundwork.errors import InputError
from groundwork.messages import msg
from market.assessment.balancing.samples import MINUTE, NOTHING, SECOND, SLOT_MS, Samples, instant, ms
from market.assessment.columns import JITTER, LONGEST_GAP, MEASURED, log_columns, power
from market.balancing.awards import AWARD_COLUMNS, Award, checked_award
from market.notes import placed
from market.screening.files import LARGEST, SCREENED, Extent
from market.tables import Column, Files, TableOptions
from market.tables.arrays import read_arrays
from market.tables.files import name_of
from market.tables.headings import PLAN_KW

_BASELINE = ("baseline", "需要計画", "需要計画値", "ベースライン", "ベースライン値", "基準値", "充電計画")
_COLUMNS = (
    *MEASURED,
    power("plan_kw", "放電計画", *(name for name in PLAN_KW.aliases if name not in _BASELINE)),
    power("baseline_kw", *_BASELINE),
    power("suppression_kw", "需要抑制計画"),
    power("lfc_kw", "LFC指令", "LFC指令値"),
    Column(
        "frequency_hz",
        aliases=("周波数", "系統周波数", "模擬周波数", "周波数偏差"),
        unit="Hz",
        required=False,
    ),
    Column("sent_at", "instant", ("送信時刻", "送信日時"), required=False),
    *AWARD_COLUMNS,
)


def report_is_late(start: NDArray[np.int64], sent: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A report is due by the end of the slot after its own (page 35)."""
    late: NDArray[np.bool_] = sent > start - start % SLOT_MS + 2 * SLOT_MS
    return late


class Rows:
    def __init__(self, files: Files, options: TableOptions | None) -> None:
        columns, by_slot = log_columns(files, _COLUMNS, options)
        self._arrays = read_arrays(files, columns, options, slots=by_slot)
        self.name, self.source, self.notes = name_of(files), self._arrays.source, self._arrays.notes
        self.labels_given = bool(options and options.labels)
        self.starts, self.step = self._arrays.starts, ms(self._arrays.step)
        self.ends = np.empty_like(self.starts)
        self.hold(briefly=False)
        # A log from 14:00 to 15:00 often has a row for both. The last closes the log, and opens no slot.
        self.closes = bool(self.step < SLOT_MS and self.starts[-1] % SLOT_MS == 0 and len(self.starts) > 1)
        self.first, self.last = int(self.starts[0]), int(self.starts[-1] if self.closes else self.ends[-1])

    def hold(self, *, briefly: bool) -> None:
        """A row holds until the next, unless a row seems lost between them."""
        longest = max(self.step * 3 / 2, 0 if briefly else ms(JITTER))
        np.subtract(self.starts[1:], self.starts[:-1], out=self.ends[:-1])
        self.ends[-1] = self.step
        self.ends[self.ends >= longest] = self.step
        self.ends += self.starts

    def has(self, name: str) -> bool:
        return name in self._arrays.columns

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self._arrays.columns[name]

    def place(self, row: int, name: str | None) -> str:
        return self._arrays.place(row, name)

    def samples(self, name: str, *, in_time: bool = False) -> Samples:
        if not self.has(name):
            return NOTHING
        values = self[name]
        if in_time and self.has("sent_at"):
            values = np.where(self.inadmissible(), np.nan, values)
        return Samples(self.starts, self.ends, values)

    def extents(self) -> dict[str, Extent]:
        found = {}
        for name in filter(self.has, SCREENED):
            sizes = np.abs(self[name])
            np.nan_to_num(sizes, copy=False, nan=-1)
            rows: list[int] = []
            while len(rows) < LARGEST and sizes[row := int(sizes.argmax())] >= 0:
                rows.append(row)
                sizes[row] = -1
            if rows:
                kws = [Decimal(f"{self[name][row]:.15g}") for row in rows]
                found[name] = Extent(kws, self.place(rows[0], name))
        return found

    def take(self, name: str) -> Samples:
        """As `samples`, and the rows let go of the column: a month of it is 21 MB."""
        found = self.samples(name)
        self._arrays.columns.pop(name, None)
        return found

    def inadmissible(self) -> NDArray[np.bool_]:
        """Reports that came late, or whose interval of a minute or more does not start on second 00."""
        found: NDArray[np.bool_] = report_is_late(self.starts, self["sent_at"])
        return found | (self.starts % MINUTE >= SECOND) if self.step >= MINUTE else found

    def slots_where(self, chosen: NDArray[np.bool_]) -> list[int]:
        """The slots that have a chosen row, counted from 1970."""
        firsts = self._first_rows()
        slots: list[int] = (self.starts[firsts][np.logical_or.reduceat(chosen, firsts)] // SLOT_MS).tolist()
        return slots

    def _first_rows(self) -> NDArray[np.intp]:
        return np.unique(
            self.starts.searchsorted(np.arange(self.first // SLOT_MS * SLOT_MS, self.starts[-1] + 1, SLOT_MS))
        )

    def late_slots(self) -> list[datetime]:
        return [instant(slot * SLOT_MS) for slot in self.slots_where(self.inadmissible())]

    def breaks(self) -> NDArray[np.intp]:
        """The last row of each separate record but the last."""
        return np.flatnonzero(self.starts[1:] - self.ends[:-1] > ms(LONGEST_GAP))

    def awards(self, defaults: Mapping[str, object]) -> list[Award]:
        """Those of its own columns. An award is for a whole slot, so one row of the slot is enough."""
        names = [
            column.name
            for column in AWARD_COLUMNS
            if self.has(column.name) and column.name != "upper_limit_kw"
        ]
        if not any(name.endswith("_kw") or name == "product" for name in names):
            return []
        firsts = self._first_rows().tolist()
        found: list[Award] = []
        for first, last in zip(firsts, [*firsts[1:], len(self.starts)], strict=True):
            slot = self.starts[first] // SLOT_MS * SLOT_MS
            keys = {name: value for name in names if (value := self._in_slot(name, first, last)) is not None}
            if keys and slot < self.last:
                place = lambda name, row=first: self.place(row, name if name in names else None)  # noqa: E731
                found += filter(None, [checked_award({**defaults, **keys}, instant(int(slot)), place)])
        return found

    def _in_slot(self, name: str, first: int, last: int) -> Decimal | str | None:
        values = self[name][first:last]
        if not len(rows := np.flatnonzero(~np.isnan(values))):
            return None
        if len(others := rows[values[rows] != values[rows[0]]]):
            raise InputError(
                placed(self.place(first + int(others[0]), name), msg("it changes within a slot."))
            )
        choices = list(next(column for column in AWARD_COLUMNS if column.name == name).choices)
        return choices[int(values[rows[0]])] if choices else Decimal(f"{values[rows[0]]:.15g}")
