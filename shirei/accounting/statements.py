"""Writes a journal's meter logs and contracts, and settles those very files."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gateway.journal import JournalReader
from groundwork.errors import InputError
from groundwork.files import write_whole
from groundwork.messages import message_of, msg
from market.settlement import Contract, Statement, read_contract, settle, write_contract
from market.tables import TableOptions
from shirei.accounting.dates import ALWAYS, Dates
from shirei.accounting.facts import AssessmentAsked, Contracted, contracts_of
from shirei.accounting.meter_log import Given, MeterLog, meter_log, metered_resources
from shirei.accounting.record import completed
from shirei.accounting.settlement_logs import assess_log
from shirei.accounting.trip import trip_settlements

WHOLE = "whole"
"""The folder for the files that are settled, when the meter logs cover only some dates."""
_FILES = ("meter/{}.csv", "contracts/{}.toml")


@dataclass
class Results:
    logs: list[MeterLog]
    statements: dict[str, Statement] = field(default_factory=dict)
    unsettled: dict[str, str] = field(default_factory=dict)
    """Why a contract gave no statement."""
    whole: dict[str, MeterLog] = field(default_factory=dict)
    """The logs of the whole journal, for each resource that is settled or assessed."""


def settle_journal(
    reader: JournalReader, folder: Path, given: Mapping[str, Given] | None = None, dates: Dates = ALWAYS
) -> Results:
    """A statement with gaps is written as provisional: the run is over, and cannot fill them.

    It covers the whole journal whatever the `dates`, since a slot's yen depend on earlier calls and stops.
    """
    given = given or {}
    results = Results([meter_log(reader, name, given.get(name), dates) for name in metered_resources(reader)])
    contracted = reader.resources(Contracted)
    for log in results.logs:
        if log.resource not in contracted or dates != ALWAYS:  # the others are written as they are settled
            write_whole(files_of(folder, log.resource)[0], log.csv())
    results.whole = {log.resource: log for log in results.logs}
    if dates != ALWAYS:
        folder /= WHOLE
        names = sorted(results.whole.keys() & {*contracted, *reader.resources(AssessmentAsked)})
        results.whole = {name: meter_log(reader, name, given.get(name)) for name in names}
    for name, contract, meter in _settlements(reader, list(results.whole.values())):
        try:
            results.statements[name] = _settle(folder, name, contract, meter)
        except InputError as error:
            results.unsettled[name] = message_of(error)
    return results


def statement_of(reader: JournalReader, name: str) -> Statement:
    """One statement as the journal stands, with no file left behind."""
    logs = [
        meter_log(reader, each) for each in reader.resources(Contracted) if name in contracts_of(reader, each)
    ]
    for found, contract, meter in _settlements(reader, logs):
        if found == name:
            with tempfile.TemporaryDirectory() as scratch:
                return _settle(Path(scratch), name, contract, meter)
    raise InputError(msg("{name} has no contract, so it has no statement.", name=name))


def result_names(reader: JournalReader) -> set[str]:
    """The names that `settle_journal` gives to files."""
    return {*metered_resources(reader), *statement_names(reader)}


def statement_names(reader: JournalReader) -> list[str]:
    contracted = (name for each in reader.resources(Contracted) for name in contracts_of(reader, each))
    return [*contracted, *(trip.name for trip in trip_settlements(reader))]


def files_of(folder: Path, name: str) -> list[Path]:
    return [folder / pattern.format(name) for pattern in _FILES]


def _settlements(reader: JournalReader, logs: list[MeterLog]) -> Iterator[tuple[str, Contract, str]]:
    for log in logs:
        for name, contract in contracts_of(reader, log.resource).items():
            yield name, completed(contract, reader, log), log.csv()
    yield from trip_settlements(reader)


def _settle(folder: Path, name: str, contract: Contract, meter: str) -> Statement:
    meter_path, contract_path = files_of(folder, name)
    write_whole(meter_path, meter)
    write_contract(contract, contract_path)
    # Its readings were judged already, against more than the contract knows.
    terms, own = read_contract(contract_path), TableOptions(readings="interval")
    return settle(terms, meter_path, provisional=True, options=own, insist=True, assess=assess_log)
