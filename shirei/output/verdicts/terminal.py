"""Progress and the closing summary, for a person at a terminal."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text as Styled

from conformance.results import CaseResult, Finding, Result, Text, one
from conformance.runner import Watcher
from conformance.suite import Case
from shirei.output.verdicts.wording import VERDICTS, outcome

if TYPE_CHECKING:  # a line or trip test need not load the OpenADR checks
    from conformance.lint import Linted

_STYLES = {"pass": "green", "fail": "bold red", "inconclusive": "yellow", "error": "bold magenta"}
_MOST_IDS, _WIDEST_ID = 6, 30
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A device's words must not steer the terminal, nor make an XML file invalid."""
    return _CONTROLS.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def plain_console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


class Progress(Watcher):
    """A line for each verdict. On a terminal, a spinner also names the case that is running."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._spinner = console.status("")

    def said(self, line: str) -> None:
        self._console.print(printable(line))

    def began(self, case_id: str, title: Text | str) -> None:
        if self._console.is_terminal:
            self._spinner.update(Styled(f"{case_id}: {one(title)}"))
            self._spinner.start()

    def judged(self, case: CaseResult, done: int, total: int) -> None:
        self._spinner.stop()
        notes = ["expected to fail"] * case.expected_to_fail
        notes += ["warning"] * (case.verdict != "fail" and bool(case.findings))
        self._console.print(
            Styled.assemble(
                (f"{done:>{len(str(total))}}/{total} ", "dim"),
                (f"{VERDICTS[case.verdict].en:<15}", _STYLES.get(case.verdict, "dim")),
                f"{case.id}  ",
                (case.title, "dim"),
                (f" ({', '.join(notes)})" if notes else "", "yellow"),
            )
        )


def finding_lines(found: Finding) -> list[str]:
    """A finding as plain text, for the terminal and for JUnit."""
    source = ", ".join(filter(None, [found.source, "warning" if found.level == "should" else ""]))
    times = f" (seen {found.times} times)" if found.times > 1 else ""
    lines = [f"{source}: {found.message}{times}" if source else found.message + times]
    parts = {"expected": found.expected, "actual": found.actual, "fix": found.fix}
    if evidence := found.evidence:
        where = [evidence.file, evidence.wire and f"wire.log #{evidence.wire}"]
        parts["at"] = ", ".join(map(str, filter(None, [*where, evidence.line and f"line {evidence.line}"])))
    lines += [f"  {name + ':':<10}{words}" for name, words in parts.items() if words]
    return [printable(line) for line in lines]


def show_summary(console: Console, result: Result) -> None:
    for case in result.cases:
        if case.findings or case.verdict == "error":
            console.print(f"\n{case.id}: {case.title}", style=_STYLES.get(case.verdict))
            lines = [line for found in case.findings for line in finding_lines(found)]
            for line in lines + [printable(case.reason)] * bool(case.reason):
                console.print(f"  {line}")
    unjudged: dict[str, list[str]] = {}
    for case in result.cases:
        if case.verdict == "inconclusive" and not result.stopped:
            unjudged.setdefault(case.reason, []).append(case.id)
    if unjudged:
        console.print("\nInconclusive:", style="yellow")
    for reason, ids in unjudged.items():
        named = ", ".join(ids[:_MOST_IDS]) + f" and {len(ids) - _MOST_IDS} more" * (len(ids) > _MOST_IDS)
        console.print(f"  {named}: {printable(reason)}")
    if result.stopped:
        console.print(f"\n{printable(result.stopped)}", style="yellow")
    counts = ", ".join(f"{n} {VERDICTS[verdict].en}" for verdict, n in result.counts.items() if n)
    style = ("bold green", "bold red", "bold yellow")[result.exit_status]
    console.print(Styled.assemble("\n", (outcome(result).en, style), f": {counts}."))


def show_cases(console: Console, cases: Sequence[Case[Any]]) -> None:
    width = min(max(len(case.id) for case in cases), _WIDEST_ID)
    for case in cases:
        notes = [f"rules {', '.join(map(str, case.rules))}"] * bool(case.rules)
        notes += ["runs last"] * case.knockout + ["only when selected"] * (not case.default)
        noted = f" ({'; '.join(notes)})" if notes else ""
        console.print(Styled.assemble(f"{case.id:<{width}}  {case.title.en}", (noted, "dim")))


def show_linted(results: Sequence["Linted"]) -> None:
    console = plain_console()
    judged = [each for each in results if each.verdict != "error"]
    for each in judged:
        verdict = (f"{VERDICTS[each.verdict].en:<5}", _STYLES[each.verdict])
        console.print(Styled.assemble(verdict, printable(each.id), (f"  {each.message}", "dim")))
        for found in each.findings:
            lines = finding_lines(found)
            if (evidence := found.evidence) and evidence.marked:
                shown = evidence.excerpt.split("\n")[evidence.marked - 1 : evidence.marked]
                lines += [f"  {'':<10}{printable(line.strip())}" for line in shown]
            console.print("\n".join(f"  {line}" for line in lines))
    failed = sum(each.verdict == "fail" for each in judged)
    console.print(f"{len(judged) - failed} passed, {failed} failed.")
