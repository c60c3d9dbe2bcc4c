"""The commands that a log shows, and the slots that they mark as awarded."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Literal

import numpy as np

from groundwork.errors import InputError
from groundwork.messages import msg
from market.assessment.balancing import source
from market.assessment.balancing.edc import LONG_AGO, Step
from market.assessment.balancing.log_rows import Rows
from market.assessment.balancing.record import Record, setpoints_at_sending_end
from market.assessment.balancing.samples import MINUTE, NOTHING, SLOT_MS, Samples, Values, instant, ms
from market.assessment.balancing.tally import Flags
from market.assessment.columns import LONGEST_GAP, Timing
from market.assessment.products import AssessmentTerms
from market.balancing.awards import SlotAwards, runs_of
from market.notes import Remark, placed
from market.slots import name_slots
from market.tables.headings import COMMAND

_LEAD = 60 * MINUTE


class LogCommands:
    def __init__(self, rows: Rows, terms: AssessmentTerms) -> None:
        self._rows, self._terms = rows, terms
        self._kw = self._changes_kw() if rows.has("command_kw") else np.broadcast_to(np.nan, len(rows.starts))
        self._absolute = np.broadcast_to(False, len(rows.starts))
        if rows.has("setpoint_kw"):
            self._absolute = np.isnan(self._kw)
            self._kw = np.where(self._absolute, rows["setpoint_kw"], self._kw)
        elif rows.has("command") and not rows.has("command_kw"):
            self._check_directions(self._kw)
        self._given = ~np.isnan(self._kw)
        self.has_empty_cells = bool(self._given.any() and not self._given[self._given.argmax() :].all())
        self._commanded = any(map(rows.has, ("command_kw", "setpoint_kw", "lfc_kw")))

    def _changes_kw(self) -> Values:
        kw = self._rows["command_kw"]
        if not self._rows.has("command"):
            return kw
        self._check_directions(kw)
        direction, choices = self._rows["command"], list(COMMAND.choices)
        return np.where(
            np.isnan(direction), kw, np.where(direction == choices.index("up"), 1, -1) * np.abs(kw)
        )

    def _check_directions(self, kw: Values) -> None:
        if (
            not self._rows.has("setpoint_kw")
            and (bare := ~np.isnan(self._rows["command"]) & np.isnan(kw)).any()
        ):
            place = self._rows.place(int(bare.argmax()), "command")
            raise InputError(placed(place, msg("{name} needs the kW too.", name=self._terms.product_name)))

    def usual_timing(self) -> Timing:
        """A slot's row names what is owed in that slot. A finer log records what it receives."""
        rows = self._rows
        if rows.step == SLOT_MS:
            return "due"
        if self._terms.pretest and self._terms.service == "tertiary-2":
            changes = [
                step.sent for step in self._steps("sent", {}, "last") if step.kw and step.target is None
            ]
            if changes and changes[-1] + _LEAD + SLOT_MS > rows.last:  # as sent, its test is not in the log
                return "due"
        return "sent"

    def awards(self, timing: Timing) -> dict[datetime, SlotAwards]:
        terms = self._terms
        steps = self._steps(timing, {}, "last") if terms.pretest and terms.service == "tertiary-2" else []
        found = source.awards_of(terms, self._commanded_slots(), steps)
        if not self._commanded and any(set(each.parts) - {"primary"} for each in found.values()):
            raise self._no_column()
        if not (self._commanded or terms.awards or terms.service == "primary"):
            raise self._no_column()
        return found

    def _no_column(self) -> InputError:
        return InputError(
            msg(
                "{source}: it has no column command_kw (指令値) or setpoint_kw (目標値). Name one with "
                "--column command_kw=HEADING.",
                source=self._rows.source,
            )
        )

    def _commanded_slots(self) -> Iterator[datetime]:
        rows = self._rows
        given = self._given | ~np.isnan(rows["lfc_kw"]) if rows.has("lfc_kw") else self._given
        if self._terms.service == "primary":
            given = np.ones(len(given), bool)
        elif rows.step < SLOT_MS and 2 * (given[:-1] & ~given[1:]).sum() > given.sum():
            given = np.maximum.accumulate(given)  # a command is written only as it is sent
        slots = set(rows.slots_where(given))
        for row in np.flatnonzero(given[:-1] & (rows.ends[:-1] < rows.starts[1:])).tolist():
            if rows.starts[row + 1] - rows.ends[row] <= ms(LONGEST_GAP):  # it stood through the lost rows
                slots.update(range(rows.ends[row] // SLOT_MS, (rows.starts[row + 1] - 1) // SLOT_MS + 1))
        return (instant(int(slot) * SLOT_MS) for slot in slots if slot * SLOT_MS < rows.last)

    def added_to(self, record: Record, timing: Timing, no_command: Literal["last", "zero"]) -> Record:
        rows = self._rows
        if not rows.has("lfc_kw") and source.follows_lfc_alone(record.awards.values()):
            absolute = bool(self._absolute[self._given].any())
            kw = setpoints_at_sending_end(self._kw, record.kind, self._terms) if absolute else self._kw
            return replace(record, lfc=self._signal(kw), lfc_absolute=absolute)
        steps = self._steps(timing, record.awards, no_command)
        net = setpoints_at_sending_end(np.array([step.kw for step in steps]), record.kind, self._terms)
        steps = [
            step._replace(kw=kw) if step.absolute else step
            for step, kw in zip(steps, net.tolist(), strict=True)
        ]
        lfc = self._signal(self._lfc_kw(record.awards)) if rows.has("lfc_kw") else NOTHING
        return replace(record, steps=steps, lfc=lfc)

    def _lfc_kw(self, awards: Mapping[datetime, SlotAwards]) -> Values:
        """A signal that ceases when 二次① ends does not stand into the slots of other products."""
        kw, starts = self._rows["lfc_kw"], self._rows.starts
        runs = runs_of(slot for slot, each in awards.items() if "secondary-1" in each.parts)
        ends = (int(starts.searchsorted(ms(run[-1]) + SLOT_MS)) for run in runs)
        ceased = [row for row in ends if row < len(kw) and np.isnan(kw[row])]
        if ceased and "secondary-1" not in self._terms.spare_functions:
            kw = kw.copy()
            kw[ceased] = 0
        return kw

    def _signal(self, kw: Values) -> Samples:
        starts, given = self._rows.starts, ~np.isnan(kw)
        return (
            Samples(starts, starts, kw) if given.all() else Samples(starts[given], starts[given], kw[given])
        )

    def _steps(self, timing: Timing, awards: Mapping[datetime, SlotAwards], no_command: str) -> list[Step]:
        rows, given, kw = self._rows, self._given, self._kw
        if not given.any():
            return []
        if no_command == "zero":
            given, kw = np.ones(len(kw), bool), np.nan_to_num(kw)
        elif awards and self.has_empty_cells:
            given, kw = self._lapsed(awards)
        openings = {0, *(rows.breaks() + 1).tolist()}
        indexes = np.flatnonzero(given)
        kws, absolute = kw[indexes], self._absolute[indexes] & self._given[indexes]
        changed = np.ones(len(indexes), bool)
        changed[1:] = (kws[1:] != kws[:-1]) | (absolute[1:] != absolute[:-1])
        # In a pre-test of 三次②, a log that is long enough begins with the first command's lead hour.
        leads = self._terms.pretest and self._terms.service == "tertiary-2" and rows.last - rows.first > _LEAD
        steps = []
        for row, value, is_absolute in zip(
            *(each[changed].tolist() for each in (indexes, kws, absolute)), strict=True
        ):
            time = int(rows.starts[row])
            owed = timing == "due" or (row in openings and not leads)
            steps.append(Step(LONG_AGO if owed else time, time if owed else None, value, is_absolute))
        return steps

    def _lapsed(self, awards: Mapping[datetime, SlotAwards]) -> tuple[Flags, Values]:
        """The last command stands to the end of its run of awards, or of those that take EDC."""
        given, kw, starts = self._given.copy(), self._kw.copy(), self._rows.starts
        on_edc = [
            slot for slot, each in awards.items() if each.edc_kw and self._terms.spare_capacity == "none"
        ]
        for run in (*runs_of(awards), *runs_of(on_edc)):
            row = int(starts.searchsorted(end := ms(run[-1]) + SLOT_MS))
            recent = self._given[starts.searchsorted(end - _LEAD) : row]
            for_the_next = (
                self._rows.step < SLOT_MS and "tertiary-2" in awards[run[-1]].parts and recent.any()
            )
            if row < len(starts) and not given[row] and not for_the_next:
                given[row], kw[row] = True, 0
        return given, kw

    def notes(self, awards: Mapping[datetime, SlotAwards]) -> Iterator[Remark]:
        rows, terms = self._rows, self._terms
        if not self.has_empty_cells:
            return
        after_first = np.maximum.accumulate(self._given) & ~self._given & (rows.starts < rows.last)
        empty = [instant(slot * SLOT_MS) for slot in rows.slots_where(after_first)]
        if (held := [slot for slot in empty if slot in awards]) and terms.no_command != "zero":
            yield Remark(msg("With no new command, the last one stands: {slots}.", slots=name_slots(held)))
        stated = terms.awards or (terms.start and terms.end)
        if (left := [slot for slot in empty if slot not in awards]) and not stated:
            text = msg(
                "These slots have no command, and are taken as not awarded: {slots}. An awarded slot is "
                "judged "
                "on the last command, so give --start and --end, or --awards.",
                slots=name_slots(left),
            )
            yield Remark(text, warning=True)
