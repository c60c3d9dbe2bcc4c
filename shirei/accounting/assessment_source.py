"""From what a user names, a journal or a log, to its assessments."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from gateway.journal import JOURNAL_NAME, JournalReader
from gateway.line.facts import DirectiveGiven, FrequencySeen, LfcSent
from gateway.orders import OrderIssued
from groundwork.config import load_toml
from groundwork.errors import InputError
from groundwork.instants import parse_instant
from groundwork.messages import join, listed, msg, sentence
from groundwork.validation import validation_message
from market.assessment.balancing import log as market_log
from market.assessment.balancing.log_rows import Rows
from market.assessment.balancing.source import FiledPlan
from market.assessment.calls import log as calls_log
from market.assessment.columns import Timing
from market.assessment.products import AssessmentTerms, OpenTerms
from market.assessment.result import Assessment
from market.balancing.availability import Plans
from market.balancing.awards import awards_for, read_awards
from market.loads import read_load, read_plan
from market.notes import Remark, placed
from market.screening.files import FileCheck
from market.settlement import Contract, read_contract
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.hatsudo.contract import HatsudoContract
from market.settlement.statement import LogRequest
from market.tables import Files, SlotValues, TableOptions
from market.tables.files import SUFFIXES
from shirei.accounting.assessment import asked_terms, assess_resource
from shirei.accounting.facts import Contracted
from shirei.accounting.meter_log import Given, meter_log, metered_resources

T = TypeVar("T", bound=OpenTerms)


@dataclass(frozen=True)
class Request:
    terms: Mapping[str, Any]
    """Keys of `AssessmentTerms`. One that is not None replaces what a scenario, a contract or a file gave."""
    resource: str | None = None
    contract: Path | None = None
    plan: Files | None = None
    history: Files | None = None
    commands: Timing | None = None
    table: TableOptions | None = None
    awards: Path | None = None
    terms_file: Path | None = None
    insist: bool = False
    """Judge a log though the resource cannot have had its values."""
    slot_plans: Mapping[datetime, Plans] = field(default_factory=dict)
    """Those of a settlement's meter file."""


def assess_source(files: Files, request: Request) -> list[Assessment]:
    contract = _read_contract(request.contract) if request.contract else None
    source, *others = [files] if isinstance(files, Path) else files
    if any(map(_is_journal, (source, *others))):
        if others:
            raise InputError(msg("Several logs can be assessed together, but a journal only by itself."))
        _refuse(request, msg("a log"), "commands")
        with JournalReader(source / JOURNAL_NAME if source.is_dir() else source) as reader:
            return _from_journal(reader, request, contract)
    if not source.exists() and "*" not in source.name:
        raise InputError(msg("{source}: there is no such file or folder.", source=source))
    _refuse(request, msg("a journal"), "history", *([] if request.awards or contract else ["resource"]))
    keys, notes = _keys(request, request.resource, None, contract)
    for_plan = request.table.for_other_files() if request.table else None
    if _is_for_calls(keys):
        terms = _terms(keys)
        if terms.kind not in (None, "demand", "generator"):
            raise InputError(msg("--kind: a call's log is of demand or of a generator."))
        plan = read_plan(request.plan, for_plan) if request.plan else SlotValues()
        result = calls_log.assess_log(
            files,
            terms,
            kind=terms.kind,
            contract=contract if isinstance(contract, Dengen1PrimeContract) else None,
            plan_kwh=plan if request.plan else None,
            options=request.table,
            check=_check(request, terms, contract),
            notices=contract.ordered_at if isinstance(contract, HatsudoContract) else None,
        )
        notes += plan.notes
    else:
        rows = Rows(files, request.table)
        if not keys.get("awards") and (own := rows.awards(_award_defaults(keys))):
            keys["awards"] = own
        filed = FiledPlan(request.plan, for_plan) if request.plan else None
        terms = _terms(keys)
        notes += _check(request, terms, contract).extents(rows.extents())
        result = market_log.assess_log(
            rows, terms, filed, request.commands or terms.commands, request.slot_plans
        )
    return [replace(result, notes=[*result.notes, *map(Remark.of, notes)])]


def _check(request: Request, terms: AssessmentTerms, contract: Contract | None) -> FileCheck:
    known = terms.capability
    if contract is not None:
        contracted = contract.capability(request.resource)
        known = replace(known, rated_kw=known.rated_kw or contracted.rated_kw, is_load=contracted.is_load)
    return FileCheck(lambda _: known, request.insist)


def assess_for_settlement(asked: LogRequest, *, insist: bool = False) -> Assessment | None:
    """A contract's `log`. Its own awards and terms are used, whatever the log or the journal holds."""
    source, resource, terms, plans, shared = asked
    keys = {key: getattr(terms, key) for key in terms.model_fields_set}
    request = Request(keys, insist=insist, slot_plans=plans)
    if not _is_journal(source):
        if shared:
            cause = msg("a log is of one resource. Give each its own log, under [[resources]].")
            raise InputError(placed(str(source), cause))
        return assess_source(source, request)[0]
    with JournalReader(source / JOURNAL_NAME if source.is_dir() else source) as reader:
        if shared and resource not in metered_resources(reader):
            return None
        names = sorted(asked_terms(reader)) or metered_resources(reader)
        if len(names) != 1 and resource not in metered_resources(reader):
            raise InputError(
                msg(
                    "{path}: it has {names}. Name one in the meter file's column resource.",
                    path=reader.path,
                    names=listed(names[:8]) or msg("none"),
                )
            )
        name = resource if resource in metered_resources(reader) else names[0]
        return _from_journal(reader, replace(request, resource=name), None)[0]


def _is_journal(path: Path) -> bool:
    """A folder is one of logs only if it has tables and no journal."""
    try:
        if path.is_dir():
            return (path / JOURNAL_NAME).exists() or not any(
                each.suffix.lower() in SUFFIXES for each in path.iterdir()
            )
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


def _read_contract(path: Path) -> Contract:
    if not (contract := read_contract(path)).assessment_terms():
        raise InputError(
            msg("{path}: a {product} contract has no assessment.", path=path, product=contract.product)
        )
    return contract


def _from_journal(reader: JournalReader, request: Request, contract: Contract | None) -> list[Assessment]:
    asked, known = asked_terms(reader), metered_resources(reader)
    if request.resource is None:
        names = sorted(asked) or _commanded(reader, contracted=not (request.terms.get("product") or contract))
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
    if len(names) > 1 and (contract or request.plan or request.history or request.terms.get("capacity_kw")):
        raise InputError(
            msg(
                "{path}: say which of {names} is meant, with --resource.",
                path=reader.path,
                names=", ".join(names[:8]),
            )
        )
    found = []
    for name in names:
        own = [fact.parsed() for fact in reader.facts(Contracted, resource=name)][-1:]
        keys, notes = _keys(request, name, asked.get(name), contract, own[0] if own else None)
        terms = _terms(keys)
        if request.history and terms.call_product is None:
            raise InputError(
                msg(
                    "--history: High 4 of 5 has no place in the balancing market. Give the filed baseline "
                    "with "
                    "--plan, or choose --baseline-method."
                )
            )
        given, filed = (
            Given(read_load(request.history, request.table) if request.history else SlotValues()),
            None,
        )
        if request.plan and terms.call_product:
            given = replace(given, plan=read_plan(request.plan, request.table))
        elif request.plan:
            filed = FiledPlan(request.plan, request.table)
        calls = contract if isinstance(contract, Dengen1PrimeContract) else None
        result = assess_resource(
            reader, meter_log(reader, name, given), terms, calls, filed, request.slot_plans
        )
        found.append(replace(result, notes=[*result.notes, *map(Remark.of, notes)]))
    return found


def _commanded(reader: JournalReader, *, contracted: bool) -> list[str]:
    """With `contracted`, only those whose contract has an assessment, if any has."""
    names = sorted(
        {
            name
            for kind in (OrderIssued, DirectiveGiven, LfcSent, FrequencySeen)
            for name in reader.resources(kind)
        }
    )
    assessed = {fact.resource for fact in reader.facts(Contracted) if fact.parsed().assessment_terms()}
    return [name for name in names if contracted and name in assessed] or names


def _keys(
    request: Request,
    name: str | None,
    asked: AssessmentTerms | None,
    contract: Contract | None,
    own_contract: Contract | None = None,
) -> tuple[dict[str, Any], list[str]]:
    """The terms so far, and what was assumed in reading their files."""
    keys: dict[str, Any] = dict(asked or {})
    if (implied := contract or (None if asked else own_contract)) is not None:
        stated = implied.assessment_terms(name)
        keys = stated | keys if asked and "product" in stated else keys | stated
    if request.terms_file:
        from_file = load_toml(request.terms_file, OpenTerms)
        keys |= {key: getattr(from_file, key) for key in from_file.model_fields_set}
    if request.terms.get("capacity_kw") is not None:
        keys.pop("awards", None)
    for key, value in request.terms.items():
        if value is not None:
            typed_time = key in ("start", "end") and isinstance(value, str)
            keys[key] = parse_instant(value, f"--{key}") if typed_time else value
    path = request.awards or (None if keys.get("awards") else getattr(contract, "awards_file", None))
    if path is None:
        return keys, []
    others = request.table.for_other_files() if request.table else None
    found, notes = read_awards(path, others, _award_defaults(keys))
    return keys | {"awards": awards_for(found, name, path)}, notes


def _product(keys: Mapping[str, Any]) -> OpenTerms:
    return _validated(OpenTerms, {key: keys.get(key) for key in ("product", "capacity_kw")})


def _is_for_calls(keys: Mapping[str, Any]) -> bool:
    return _product(keys).call_product is not None


def _award_defaults(keys: Mapping[str, Any]) -> dict[str, object]:
    """What the options say of awards whose table does not."""
    named = _product(keys)
    return {
        key: value for key, value in (("product", named.service), ("award_kw", named.capacity_kw)) if value
    }


def _terms(keys: Mapping[str, Any]) -> AssessmentTerms:
    absent = [_flag(key) for key in ("product", "capacity_kw") if keys.get(key) is None]
    if absent and not keys.get("awards"):
        raise InputError(
            msg(
                "Give {absent}, as in --product tertiary-1 --capacity-kw 1000. The capacity is the "
                "awarded ΔkW, or what is offered in a pre-test.",
                absent=join(msg(" and "), absent),
            )
        )
    return _validated(AssessmentTerms, keys)


def _validated(model: type[T], keys: Mapping[str, Any]) -> T:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        detail = error.errors()[0]
        flag = _flag(str(detail["loc"][0])) if detail["loc"] else msg("The terms of the assessment")
        cause = validation_message(detail)
        raise InputError(placed(flag, cause if cause.endswith(".") else sentence(cause))) from None


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
