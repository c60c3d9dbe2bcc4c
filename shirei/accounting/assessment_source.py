"""From what a user names, a journal or a log, to its assessments."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gateway.journal import JOURNAL_NAME, JournalReader
from gateway.line.facts import DirectiveGiven
from gateway.orders import OrderIssued
from groundwork.errors import InputError
from groundwork.flows import ResourceKind
from groundwork.instants import parse_instant
from groundwork.messages import join, listed, msg, sentence
from groundwork.validation import validation_message
from market.assessment.log import assess_log
from market.assessment.log_rows import Timing
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment
from market.loads import read_load, read_plan
from market.notes import Remark, placed
from market.settlement import read_contract
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.tables import SlotValues, TableOptions
from shirei.accounting.assessment import asked_terms, assess_resource, call_contract
from shirei.accounting.meter_log import Given, meter_log, metered_resources


@dataclass(frozen=True)
class Request:
    terms: Mapping[str, Any]
    """Keys of `AssessmentTerms`. One that is not None replaces what a scenario or a contract gave."""
    resource: str | None
    contract: Path | None
    kind: ResourceKind | None
    plan: Path | None
    history: Path | None
    commands: Timing | None
    table: TableOptions | None


def assess_source(source: Path, request: Request) -> list[Assessment]:
    contract = _read_contract(request.contract) if request.contract else None
    if source.is_dir() or _is_database(source):
        _refuse(request, msg("a log"), "kind", "commands")
        with JournalReader(source / JOURNAL_NAME if source.is_dir() else source) as reader:
            return _from_journal(reader, request, contract)
    if not source.exists():
        raise InputError(msg("{source}: there is no such file or folder.", source=source))
    _refuse(request, msg("a journal"), "resource", "history")
    others = request.table.for_other_files() if request.table else None
    plan = read_plan(request.plan, others) if request.plan else SlotValues()
    result = assess_log(
        source,
        _terms(request, None, contract),
        kind=request.kind,
        contract=contract,
        plan_kwh=plan if request.plan else None,
        timing=request.commands,
        options=request.table,
    )
    return [replace(result, notes=[*result.notes, *map(Remark.of, plan.notes)])]


def _is_database(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.suffix == ".sqlite" or file.read(15) == b"SQLite format 3"
    except OSError:  # the table reader says why
        return False


def _refuse(request: Request, meant_for: str, *options: str) -> None:
    for option in options:
        if getattr(request, option) is not None:
            raise InputError(
                msg("--{option} applies only to {meant_for}.", option=option, meant_for=meant_for)
            )


def _read_contract(path: Path) -> Dengen1PrimeContract:
    if not isinstance(contract := read_contract(path), Dengen1PrimeContract):
        raise InputError(msg("{path}: only a dengen-1-prime contract bears on an assessment.", path=path))
    return contract


def _from_journal(
    reader: JournalReader, request: Request, contract: Dengen1PrimeContract | None
) -> list[Assessment]:
    asked, known = asked_terms(reader), metered_resources(reader)
    if request.resource is None:
        names = sorted(asked) or _commanded(reader, contracted=not (request.terms["product"] or contract))
    elif request.resource in known:
        names = [request.resource]
    else:
        raise InputError(
            msg(
                "--resource {resource}: the journal has {known}.",
                resource=request.resource,
                known=listed(known[:8]) or msg("none"),
            )
        )
    if not names:
        raise InputError(
            msg("{path}: it has no order and no setpoint, so there is nothing to judge.", path=reader.path)
        )
    if len(names) > 1 and (contract or request.plan or request.history or request.terms["capacity_kw"]):
        raise InputError(
            msg(
                "{path}: say which of {names} is meant, with --resource.",
                path=reader.path,
                names=", ".join(names[:8]),
            )
        )
    given = Given(
        read_load(request.history, request.table) if request.history else SlotValues(),
        read_plan(request.plan, request.table) if request.plan else SlotValues(),
    )
    found = []
    for name in names:
        terms = _terms(request, asked.get(name), contract or call_contract(reader, name))
        found.append(assess_resource(reader, meter_log(reader, name, given), terms, contract))
    return found


def _commanded(reader: JournalReader, *, contracted: bool) -> list[str]:
    """With `contracted`, only those that have a 電源Ⅰ' contract, if any has."""
    names = sorted({*reader.resources(OrderIssued), *reader.resources(DirectiveGiven)})
    return [name for name in names if contracted and call_contract(reader, name)] or names


def _terms(
    request: Request, asked: AssessmentTerms | None, contract: Dengen1PrimeContract | None
) -> AssessmentTerms:
    keys: dict[str, Any] = dict(asked or {})
    if contract and not asked:
        keys = {"product": contract.product, "capacity_kw": contract.contract_kw}
    for key, value in request.terms.items():
        if value is not None:
            typed_time = key in ("start", "end") and isinstance(value, str)
            keys[key] = parse_instant(value, f"--{key}") if typed_time else value
    if absent := [_flag(key) for key in ("product", "capacity_kw") if key not in keys]:
        raise InputError(
            msg(
                "Give {absent}, as in --product tertiary-1 --capacity-kw 1000. The capacity is the "
                "awarded ΔkW, or what is offered in a pre-test.",
                absent=join(msg(" and "), absent),
            )
        )
    try:
        return AssessmentTerms.model_validate(keys)
    except ValidationError as error:
        detail = error.errors()[0]
        flag = _flag(str(detail["loc"][0])) if detail["loc"] else "--start, --end"
        cause = validation_message(detail)
        raise InputError(placed(flag, cause if cause.endswith(".") else sentence(cause))) from None


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
