"""From a scenario file to a folder of results."""

import contextlib
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

from certs.folder import CertFolder
from gateway.clock import RealClock
from gateway.journal import JOURNAL_NAME, JournalReader, store
from groundwork.config import TomlFile
from groundwork.errors import InputError, ShireiError
from groundwork.instants import parse_instant, show
from groundwork.messages import msg
from market.slots import SLOT, slot_of
from shirei.accounting.facts import ScenarioBegan
from shirei.links.table import log_format
from shirei.output.report.files import earlier_files
from shirei.output.report.outcome import Outcome, outcome_of
from shirei.output.report.page import REPORT_NAME, write_report
from shirei.scenario.gateway import GatewayOptions, Listening
from shirei.scenario.model import Scenario, scenario_in
from shirei.scenario.orders import check_orders
from shirei.scenario.play import Observer, play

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


def run_scenario(path: Path, out: Path, run: Run, observer: Observer) -> Outcome:
    return run_file(TomlFile(path), out, run, observer)


def run_file(file: TomlFile, out: Path, run: Run, observer: Observer, day: date | None = None) -> Outcome:
    """Ctrl-C ends the run early, and the results of what has happened are still written."""
    path, scenario = file.path, scenario_in(file, day=day).with_outside(run.outside)
    taking_power = [resource.name for resource in scenario.resources if resource.takes_power]
    check_orders(scenario.named_orders, scenario.order_rules(), scenario.start, path, taking_power)
    real = [each for each in scenario.participants() if each.real]
    secured = [each.name for each in real if each.speaks_tls]
    if secured and run.certs is None:
        raise InputError(
            msg(
                "{path}: {name} is a real device, so the run needs --certs DIR. To "
                "emulate it, give it a device's table, such as aggregator or generator.",
                path=path,
                name=secured[0],
            )
        )
    shift = None
    if run.real_time or run.begin or real:  # virtual time holds only while every party is in this process
        shift = _beginning(scenario, run.begin, RealClock().now()) - scenario.start
        scenario = scenario_in(file, shift, day).with_outside(run.outside)
    with _certificates(run.certs) as certs:
        _clear(out)
        try:
            with contextlib.suppress(KeyboardInterrupt):
                play(
                    scenario, GatewayOptions(out, certs, run.listening, run.confirmed), observer, shift=shift
                )
        except Exception:
            with contextlib.suppress(ShireiError):  # it must not hide the cause
                _forget_unless_begun(out)
            raise
    if not _forget_unless_begun(out):
        raise InputError(msg("Stopped before the run began."))
    with JournalReader(out / JOURNAL_NAME) as reader:
        outcome = outcome_of(reader, out)
        write_report(reader, outcome, log_format())
    return outcome


def _beginning(scenario: Scenario, asked: str | None, now: datetime) -> datetime:
    soonest = (now + _TIME_TO_CONNECT).replace(microsecond=0)
    by_slot = any(each.judged_by_slot for each in scenario.participants())
    match asked or ("next-slot" if by_slot else "now"):
        case "now":
            return soonest
        case "next-slot":  # moved by whole slots, every order keeps its place within its slot
            offset = scenario.start - slot_of(scenario.start)
            return slot_of(soonest - offset) + SLOT + offset
        case "as-written":
            begin = scenario.start
        case text:
            begin = parse_instant(text, msg("--begin (now, next-slot, as-written or a time)"))
    if begin < now:
        raise InputError(
            msg(
                "The run would begin at {begin} JST, which is past: it is now {now} JST.",
                begin=show(begin),
                now=show(now),
            )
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
                    msg(
                        "{journal}: a record made in real time is here already. Choose another --out.",
                        journal=journal,
                    )
                )
            earlier = earlier_files(reader, out)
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
