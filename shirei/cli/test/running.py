"""The body of every `shirei test` command: list or run the cases, keep the evidence, and exit."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

import typer

from conformance.earlier import Earlier, compare
from conformance.runner import Main, perform
from conformance.suite import B, Options, Suite
from groundwork.errors import InputError
from groundwork.messages import msg, render
from shirei.cli.test.options import Common
from shirei.lab.unattended import unattended
from shirei.output.verdicts.folder import prepare, read_result, read_wire, write_evidence
from shirei.output.verdicts.terminal import Progress, plain_console, show_cases, show_summary


def _options(common: Common) -> Options:
    return Options(
        select=common.select or (),
        exclude=common.exclude or (),
        expect_fail=common.expect_fail or (),
        strict=common.strict,
        timeout_multiplier=common.timeout_multiplier,
        operator=common.operator,
    )


def begin(common: Common, suite: Suite[Any]) -> None:
    """Call this first: it answers --list and exits, so that listing needs none of a command's own options."""
    cases = suite.chosen(_options(common))
    if not common.list_cases:
        return
    if not common.select:
        left_out = suite.named(common.exclude or (), "--exclude")
        cases += [case for case in suite.cases if not case.default and case.id not in left_out]
    if common.as_json:
        listed = [
            {"id": c.id, "title": c.title.en, "title_ja": c.title.ja, "rules": c.rules, "default": c.default}
            for c in cases
        ]
        print(json.dumps({"cases": listed}, indent=2))
    else:
        show_cases(plain_console(), cases)
    raise typer.Exit


def evidence_folder(common: Common) -> Path:
    if common.out is None:
        raise InputError(msg("--out: name a folder for the report."))
    prepare(common.out)
    return common.out


def _to_resume(out: Path, common: Common, suite: Suite[Any], *, virtual: bool) -> Earlier:
    result = read_result(out, "--resume", suite.name)
    for option, then, now in (
        ("--strict", result.strict, common.strict),
        ("--emulated", result.virtual_time, virtual),
    ):
        if then != now:
            raise InputError(
                msg(
                    "--resume: give {option} in both runs or in neither, since they make one result.",
                    option=option,
                )
            )
    return Earlier(result, read_wire(out, result))


def conduct(common: Common, suite: Suite[B], main: Main[B], virtual_start: datetime | None = None) -> None:
    """Run the suite, in virtual time if it has a start, and exit with the result's status."""
    out = evidence_folder(common)
    baseline = read_result(common.compare, "--compare", suite.name) if common.compare else None
    earlier = _to_resume(out, common, suite, virtual=virtual_start is not None) if common.resume else None
    if common.console_port is not None:
        from shirei.console.watch import watched

        main = watched(main, common.console_port)
    with unattended():
        console = plain_console(stderr=common.as_json)
        run = perform(
            suite,
            main,
            _options(common),
            virtual_start=virtual_start,
            watcher=Progress(console),
            earlier=earlier,
        )
        result = run.result()
        if baseline:
            result = result.model_copy(update={"comparison": compare(baseline, result, str(common.compare))})
        write_evidence(out, result, run.wire.entries)
        show_summary(console, result)
        console.print(render(msg("Report: {path}", path=out / "report.html")))
        if common.as_json:
            print(json.dumps(result.model_dump(mode="json"), indent=2))
    raise typer.Exit(result.exit_status)
