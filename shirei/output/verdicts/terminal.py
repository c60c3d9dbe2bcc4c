"""Progress and the closing summary, for a person at a terminal."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text as Styled

from conformance.causes import with_causes
from conformance.results import CaseResult, Cause, Comparison, Finding, Result
from conformance.runner import Watcher
from conformance.suite import Case
from groundwork.messages import Language, join, listed, msg, msg_in, render, sentence
from shirei.output.verdicts.wording import VERDICTS, changes, compared, outcome, sections, to_fix

if TYPE_CHECKING:  # a line or trip test need not load the OpenADR checks
    from conformance.lint import Linted

_STYLES = {"pass": "green", "fail": "bold red", "inconclusive": "yellow", "error": "bold magenta"}
_OUTLOOKS = {"works": "green", "fails": "red", "unknown": "yellow"}
_TONES = {"good": "green", "bad": "red", "warn": "yellow"}
_MOST_IDS, _WIDEST_ID = 6, 30
_LABEL_WIDTH = 10
_WARNING = msg_in("a finding", "warning")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A device's words must not steer the terminal, nor make an XML file invalid."""
    return _CONTROLS.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def _shown(text: str, language: Language | None = None) -> str:
    return printable(render(text, language))


def _padded(text: str, width: int, language: Language | None = None) -> str:
    """By the terminal's cells, of which a Japanese character takes two."""
    shown = render(text, language)
    return shown + " " * max(1, width - cell_len(shown))


def _aside(notes: str) -> str:
    return render(msg_in("after a test case", " ({notes})", notes=notes)) if notes else ""


def plain_console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


class Progress(Watcher):
    """A line for each verdict. On a terminal, a spinner also names the case that is running."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._spinner = console.status("")

    def said(self, line: str) -> None:
        self._console.print(_shown(line))

    def began(self, case_id: str, title: str) -> None:
        if self._console.is_terminal:
            self._spinner.update(Styled(f"{case_id}: {render(title)}"))
            self._spinner.start()

    def judged(self, case: CaseResult, done: int, total: int) -> None:
        self._spinner.stop()
        notes = [msg("expected to fail")] * case.expected_to_fail
        notes += [_WARNING] * (case.verdict != "fail" and bool(case.findings))
        self._console.print(
            Styled.assemble(
                (f"{done:>{len(str(total))}}/{total} ", "dim"),
                (_padded(VERDICTS[case.verdict], 15), _STYLES.get(case.verdict, "dim")),
                f"{case.id}  ",
                (render(case.title), "dim"),
                (_aside(listed(notes)), "yellow"),
            )
        )


def finding_lines(found: Finding, language: Language | None = None) -> list[str]:
    """A finding as plain text, for the terminal and for JUnit."""
    source = listed(filter(None, [found.source, _WARNING if found.level == "should" else ""]))
    said = found.message
    if found.times > 1:
        said = msg("{finding} (seen {count} times)", finding=said, count=found.times)
    lines: list[str] = [join(": ", filter(None, [source, said]))]
    parts = {
        msg("expected:"): found.expected,
        msg("actual:"): found.actual,
        msg("fix:"): found.fix,
    }
    if evidence := found.evidence:
        where = [
            evidence.file,
            evidence.wire and f"wire.log #{evidence.wire}",
            evidence.line and msg("line {line}", line=evidence.line),
        ]
        parts[msg("at:")] = listed(filter(None, where))
    lines += ["  " + _padded(name, _LABEL_WIDTH, language) + text for name, text in parts.items() if text]
    return [_shown(line, language) for line in lines]


def show_summary(console: Console, result: Result) -> None:
    result = with_causes(result)
    if result.dispatch:
        console.print(
            f"\n{render(result.dispatch.summary)}", style=f"bold {_OUTLOOKS[result.dispatch.verdict]}"
        )
    for heading, causes in sections(result):
        console.print(f"\n{render(heading)}", style="bold underline")
        for number, cause in causes:
            _show_cause(console, number, cause)
    explained = {case_id for cause in result.causes for case_id in cause.unjudged}
    unjudged: dict[str, list[str]] = {}
    for case in result.cases:
        if case.verdict == "error":
            console.print(f"\n{case.id}: {_shown(case.reason)}", style=_STYLES["error"])
        elif case.verdict == "inconclusive" and not result.stopped and case.id not in explained:
            unjudged.setdefault(case.reason, []).append(case.id)
    if unjudged:
        console.print("\n" + render(msg("Inconclusive:")), style="yellow")
    for reason, ids in unjudged.items():
        console.print(f"  {_shown(_some_of(ids))}: {_shown(reason)}")
    if result.comparison:
        _show_comparison(console, result.comparison)
    if result.stopped:
        console.print(f"\n{_shown(result.stopped)}", style="yellow")
    counts = listed(
        msg("{count} {verdict}", count=count, verdict=VERDICTS[verdict])
        for verdict, count in result.counts.items()
        if count
    )
    closing = join(" ", filter(None, [sentence(counts), to_fix(result)]))
    style = ("bold green", "bold red", "bold yellow")[result.exit_status]
    console.print(Styled.assemble("\n", (render(outcome(result)), style), ": ", render(closing)))


def _show_cause(console: Console, number: int, cause: Cause) -> None:
    first, *rest = finding_lines(cause.model_copy(update={"times": 1}))
    console.print(f"{number:>2}. {first}", style="red" if cause.level == "must" else "yellow")
    for label, ids in ((msg("cases:"), cause.cases), (msg("unjudged:"), cause.unjudged)):
        rest += [f"  {_padded(label, _LABEL_WIDTH)}{_shown(_some_of(ids))}"] * bool(ids)
    console.print("\n".join(f"  {line}" for line in rest))


def _show_comparison(console: Console, comparison: Comparison) -> None:
    console.print(f"\n{_shown(compared(comparison))}", style="bold")
    for tone, heading, causes in changes(comparison):
        if causes:
            console.print(f"  {render(heading)}", style=_TONES[tone])
        for each in causes:
            notes = join("; ", [_some_of(each.cases), *[_WARNING] * (each.level == "should")])
            console.print(f"    {_shown(each.message)}{printable(_aside(notes))}")


def _some_of(ids: Sequence[str]) -> str:
    named = listed(ids[:_MOST_IDS])
    return (
        named
        if len(ids) <= _MOST_IDS
        else msg("{cases} and {count} more", cases=named, count=len(ids) - _MOST_IDS)
    )


def show_cases(console: Console, cases: Sequence[Case[Any]]) -> None:
    width = min(max(len(case.id) for case in cases), _WIDEST_ID)
    for case in cases:
        notes = [msg("rules {numbers}", numbers=listed(case.rules))] * bool(case.rules)
        notes += [msg("runs last")] * case.knockout + [msg("only when selected")] * (not case.default)
        title = render(case.title)
        console.print(Styled.assemble(f"{case.id:<{width}}  {title}", (_aside(join("; ", notes)), "dim")))


def show_linted(results: Sequence["Linted"]) -> None:
    console = plain_console()
    judged = [each for each in results if each.verdict != "error"]
    width = 1 + max(cell_len(render(VERDICTS[verdict])) for verdict in ("pass", "fail"))
    for each in judged:
        verdict = (_padded(VERDICTS[each.verdict], width), _STYLES[each.verdict])
        console.print(Styled.assemble(verdict, printable(each.id), (f"  {each.message}", "dim")))
        for found in each.findings:
            lines = finding_lines(found)
            if (evidence := found.evidence) and evidence.marked:
                shown = evidence.excerpt.split("\n")[evidence.marked - 1 : evidence.marked]
                lines += [f"  {'':<{_LABEL_WIDTH}}{printable(line.strip())}" for line in shown]
            console.print("\n".join(f"  {line}" for line in lines))
    failed = sum(each.verdict == "fail" for each in judged)
    console.print(
        render(msg("{passed} passed, {failed} failed.", passed=len(judged) - failed, failed=failed))
    )
