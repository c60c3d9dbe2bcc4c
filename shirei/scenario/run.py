"""From a scenario file to a folder of results."""

import contextlib
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from certs.folder import CertFolder
from gateway.clock import RealClock
from gateway.journal import JOURNAL_NAME, JournalReader, store
from groundwork.errors import InputError
from groundwork.instants import parse_instant, show
from market.slots import SLOT, slot_of
from shirei.accounting.facts import ScenarioBegan
from shirei.accounting.statements import files_of, result_names
from shirei.output.report.outcome import Outcome, outcome_of
from shirei.output.report.page import REPORT_NAME, write_report
from shirei.scenario.gateway import Listening, Venue
from shirei.scenario.model import Scenario, read_scenario
from shirei.scenario.play import Audience, play
from shirei.scenario.rehearsal import rehearse

_TIME_TO_CONNECT = timedelta(seconds=3)


@dataclass(frozen=True)
class Run:
    real_time: bool = False
    begin: str | None = None
    """now, next-slot, as-written, or a time."""
    outside: Collection[str] = ()
    certs: Path | None = None
    listening: Listening = field(default_factory=Listening)
    confirmed: bool = False


def run_scenario(path: Path, out: Path, run: Run, audience: Audience) -> Outcome:
    """Ctrl-C ends the run early, and the results of what has happened are still written."""
    scenario = read_scenario(path).with_outside(run.outside)
    rehearse(scenario, path)
    if scenario.needing_certificates and run.certs is None:
        raise InputError(
            f"{path}: {scenario.needing_certificates[0]} is a real device, so the run needs --certs DIR. "
            "To emulate it, give it an aggregator or a generator table."
        )
    shift = None
    if run.real_time or run.begin or scenario.needs_real_time or run.listening.console_port is not None:
        shift = _beginning(scenario, run.begin, RealClock().now()) - scenario.start
        scenario = read_scenario(path, shift).with_outside(run.outside)
    with _certificates(run.certs) as certs:
        _clear(out)
        try:
            with contextlib.suppress(KeyboardInterrupt):
                play(scenario, Venue(out, certs, run.listening, run.confirmed), audience, shift=shift)
        finally:
            began = _forget_unless_begun(out)
    if not began:
        raise InputError("Stopped before the run began.")
    with JournalReader(out / JOURNAL_NAME) as reader:
        outcome = outcome_of(reader, out)
        write_report(reader, outcome)
    return outcome


def _beginning(scenario: Scenario, asked: str | None, now: datetime) -> datetime:
    soonest = (now + _TIME_TO_CONNECT).replace(microsecond=0)
    plants = [plant for feeder in scenario.feeders for plant in feeder.plants]
    by_slot = any(each.contract or each.assessment for each in scenario.resources) or any(
        each.contract for each in plants
    )
    match asked or ("next-slot" if by_slot else "now"):
        case "now":
            return soonest
        case "next-slot":  # moved by whole slots, every order keeps its place within its slot
            offset = scenario.start - slot_of(scenario.start)
            return slot_of(soonest - offset) + SLOT + offset
        case "as-written":
            begin = scenario.start
        case text:
            begin = parse_instant(text, "--begin (now, next-slot, as-written or a time)")
    if begin < now:
        raise InputError(
            f"The run would begin at {show(begin)} JST, which is past: it is now {show(now)} JST."
        )
    return begin


@contextlib.contextmanager
def _certificates(path: Path | None) -> Iterator[CertFolder]:
    if path is not None:
        yield CertFolder(path)
        return
    with tempfile.TemporaryDirectory() as scratch:
        yield CertFolder.create(Path(scratch), quick=True)


def _clear(out: Path) -> None:
    """Remove an earlier virtual run, which can be made again. Any other journal is evidence, and stays."""
    journal = out / JOURNAL_NAME
    if not journal.exists():
        return
    with contextlib.closing(store.lock(journal)):
        with JournalReader(journal) as reader:
            began = next(reader.facts(ScenarioBegan), None)
            if began is None or not began.virtual:
                raise InputError(
                    f"{journal}: a record made in real time is here already. Choose another --out."
                )
            earlier = [file for name in result_names(reader) for file in files_of(out, name)]
        store.remove(journal, *earlier, out / REPORT_NAME)


def _forget_unless_begun(out: Path) -> bool:
    """A run that failed while it was being set up must not stand in the way of the next."""
    journal = out / JOURNAL_NAME
    if not journal.is_file():
        return False
    with contextlib.closing(store.lock(journal)):
        with JournalReader(journal) as reader:
            if next(reader.facts(ScenarioBegan), None):
                return True
        store.remove(journal)
    return False
