"""What a passive check is, and how it reports."""

from collections.abc import Callable
from dataclasses import dataclass

from conformance.passive.traffic import Captured, Traffic
from conformance.passive.tree import Element, local
from conformance.results import Evidence, Level
from conformance.trial import Trial, finding
from groundwork.messages import Message, msg

ABSENT = msg("absent")
PRESENT = msg("present")
_LONGEST = 600


@dataclass(slots=True)
class Checker:
    """One check at work. `seen` is the message that it is looking at."""

    trial: Trial
    check: "Check"
    seen: Captured

    def require(
        self,
        kept: object,
        where: Element | Evidence | None,
        problem: Message,
        expected: str,
        actual: str,
        *,
        rule: int | str | None = None,
        level: Level = "must",
        fix: str = "",
        cause: str = "",
    ) -> bool:
        """The finding has the check's first rule and its fix, unless others are given."""
        if kept:
            self.trial.observations += 1
            return True
        self.trial.add(
            finding(
                problem,
                rule=rule or (self.check.rules[0] if self.check.rules else self.check.clause),
                level=level,
                expected=expected,
                actual=_clipped(actual) or ABSENT,
                fix=fix or self.check.fix,
                cause=self._schema_cause(where, problem + expected, actual) or cause,
                evidence=where if isinstance(where, Evidence) else self.seen.evidence(where),
            )
        )
        return False

    def _schema_cause(self, where: Element | Evidence | None, words: str, actual: str) -> str:
        """A rule may only repeat what the schema says: that this element is missing, or its value wrong."""
        name = "" if where is None or isinstance(where, Evidence) else local(where)
        for problem in self.seen.problems if self.check.clause != "XSD" else ():
            lacking = problem.missing and problem.missing in words and actual in ("", ABSENT)
            if lacking or (name == problem.near != "" and problem.actual == (actual or msg("empty"))):
                return problem.cause
        return ""


def _clipped(words: str) -> str:
    """A slice of a message would lose its translation, so only plain text is cut."""
    return words if isinstance(words, Message) or len(words) <= _LONGEST else words[:_LONGEST] + "…"


OnMessage = Callable[[Checker, Element], None]
OnTraffic = Callable[[Checker, Traffic], None]


@dataclass(frozen=True, slots=True)
class Check:
    id: str
    rules: tuple[int, ...]
    clause: str
    title: Message
    fix: Message
    names: tuple[str, ...]
    """The messages that it reads. None named means all."""
    on_message: OnMessage | None = None
    on_traffic: OnTraffic | None = None
    """For what one message cannot show. It moves `checker.seen` along by itself."""
    optional: bool = False
    """True if a VEN need never send what it checks."""

    def judge(self, trial: Trial, seen: Captured) -> None:
        if self.on_message and seen.message is not None and (not self.names or seen.name in self.names):
            self.on_message(Checker(trial, self, seen), seen.message)

    def judge_all(self, trial: Trial, traffic: Traffic) -> None:
        """Everything that the VEN sent."""
        for seen in traffic.from_ven():
            self.judge(trial, seen)
        if self.on_traffic and traffic.messages:
            self.on_traffic(Checker(trial, self, traffic.messages[0]), traffic)


class Checks(list[Check]):
    """The checks of one module, gathered by decorator. `source` is rule numbers, or a clause."""

    def message(
        self,
        check_id: str,
        source: tuple[int, ...] | str,
        title: Message,
        fix: Message,
        *names: str,
        optional: bool = False,
    ) -> Callable[[OnMessage], OnMessage]:
        def gather(judge: OnMessage) -> OnMessage:
            self.append(Check(check_id, *_split(source), title, fix, names, judge, None, optional))
            return judge

        return gather

    def traffic(
        self,
        check_id: str,
        source: tuple[int, ...] | str,
        title: Message,
        fix: Message,
        *,
        optional: bool = False,
    ) -> Callable[[OnTraffic], OnTraffic]:
        def gather(judge: OnTraffic) -> OnTraffic:
            self.append(Check(check_id, *_split(source), title, fix, (), None, judge, optional))
            return judge

        return gather


def _split(source: tuple[int, ...] | str) -> tuple[tuple[int, ...], str]:
    return ((), source) if isinstance(source, str) else (source, "")
