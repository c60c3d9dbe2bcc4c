"""The body of every `shirei test` command: list or run the cases, keep the evidence, and exit."""

import contextlib
import json
import signal
import threading
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import typer

from conformance.runner import Main, perform
from conformance.suite import B, Options, Suite
from groundwork.errors import InputError
from groundwork.messages import msg, render
from shirei.cli.test.options import Common
from shirei.output.verdicts.folder import prepare, write_evidence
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


def conduct(common: Common, suite: Suite[B], main: Main[B], virtual_start: datetime | None = None) -> None:
    """Run the suite, in virtual time if it has a start, and exit with the result's status."""
    if common.out is None:
        raise InputError(msg("--out: name a folder for the report."))
    prepare(common.out)
    if common.console_port is not None:
        from shirei.console.watch import watched

        main = watched(main, common.console_port)
    console = plain_console(stderr=common.as_json)
    with _stopping_as_ctrl_c():
        run = perform(suite, main, _options(common), virtual_start=virtual_start, watcher=Progress(console))
    result = run.result()
    write_evidence(common.out, result, run.wire.entries)
    show_summary(console, result)
    console.print(render(msg("Report: {path}", path=common.out / "report.html")))
    if common.as_json:
        print(json.dumps(result.model_dump(mode="json"), indent=2))
    raise typer.Exit(result.exit_status)


@contextlib.contextmanager
def _stopping_as_ctrl_c() -> Iterator[None]:
    """A CI server ends a job with SIGTERM, and its user wants the report as much as one at a keyboard."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(_: int, frame: Any) -> None:
        # The event loop's own handler cancels the run in good order. A background job has none.
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
