"""What a test found, as plain data: the contents of result.json.

Released files must stay readable, so a key is never renamed and a new one has a default. A key that ends in
`_ja` holds the Japanese of the key before it. Code uses the plain key, whose value is a message.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    FiniteFloat,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    computed_field,
    model_validator,
)

from groundwork.charts import Chart, Series
from groundwork.messages import Translated, msg, render
from groundwork.text_fields import Text

Verdict = Literal["pass", "fail", "not_applicable", "inconclusive", "error"]
Level = Literal["must", "should"]
StepOutcome = Literal["works", "fails", "unknown"]


class _Data(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _in_both_languages(cls, given: Any) -> Any:
        """A message fills its `_ja` key, and a file's two keys become one message again."""
        if not isinstance(given, dict):
            return given
        data = dict(given)
        for key, text in given.items():
            if isinstance(text, str) and (key_ja := f"{key}_ja") in cls.model_fields:
                if ja := data.get(key_ja):
                    data[key] = Translated.of(text, ja)
                else:
                    data[key_ja] = render(text, "ja")
        return data


class Evidence(_Data):
    """The piece of a message that shows a fault."""

    wire: int | None = None
    """The message's number in the wire log."""
    file: str = ""
    """Where a saved payload was judged, its path."""
    line: int | None = None
    """The offending line of the message."""
    first_line: int | None = 1
    """The line at which the excerpt begins. None if it was laid out afresh, from one long line."""
    excerpt: str = ""
    marked: int | None = None
    """The offending line of the excerpt, counting from 1."""


class Finding(_Data):
    rule: int | None = None
    clause: Text = ""
    """Where the requirement is written, when it has no rule number."""
    level: Level = "must"
    message: Text
    message_ja: str = ""
    expected: Text = ""
    expected_ja: str = ""
    actual: Text = ""
    actual_ja: str = ""
    fix: Text = ""
    fix_ja: str = ""
    evidence: Evidence | None = None
    times: int = 1
    """How often the same fault was seen. The evidence is from the first time."""
    cause: str = ""
    """A key that findings share when one fix cures them all. Without one, the message tells."""
    also_at: tuple[int, ...] = Field(default=(), exclude=True)
    """The numbers in the wire log of the later times. They are not stored."""

    @property
    def sightings(self) -> tuple[int, ...]:
        return (self.evidence.wire, *self.also_at) if self.evidence and self.evidence.wire else self.also_at

    @property
    def source(self) -> str:
        return self.clause if self.rule is None else msg("rule {rule}", rule=self.rule)

    @property
    def key(self) -> str:
        """The same for all findings of one cause."""
        return self.cause or str(self.message)


class Cause(Finding):
    """One thing to fix: the finding that explains it best, and how far it reaches."""

    cases: list[str]
    unjudged: list[str] = []
    """The cases that it kept from being judged."""
    stops: list[str] = []
    """The steps of a real dispatch that it would stop."""


class Outlook(_Data):
    """Whether a real dispatch would work."""

    verdict: StepOutcome
    summary: Text
    summary_ja: str = ""
    steps: dict[str, StepOutcome]


class Change(_Data):
    """A cause, in a comparison of two runs."""

    message: Text
    message_ja: str = ""
    level: Level
    cases: list[str]


class Comparison(_Data):
    folder: str
    started: AwareDatetime
    version: str
    """These three are of the earlier run."""
    fixed: list[Change]
    broke: list[Change]
    new: list[Change]
    """Found now, where the earlier run did not judge."""
    remaining: list[Change]
    not_judged: list[Change]
    """Found earlier, where this run did not judge."""


class Measurement(_Data):
    name: Text
    name_ja: str = ""
    value: float
    unit: Text = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def within(self) -> bool | None:
        """None for a figure that has no limit."""
        if self.at_least is None and self.at_most is None:
            return None
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    @property
    def shown(self) -> str:
        return self._with_unit(self.value)

    @property
    def limit(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        return ", ".join(f"{sign} {self._with_unit(bound)}" for sign, bound in bounds if bound is not None)

    def _with_unit(self, value: float) -> str:
        digits = f"{value:,.3f}".rstrip("0").rstrip(".")
        # A value just outside its limit must not be rounded on to it.
        if value == self.value and self.within is False and round(value, 3) in (self.at_least, self.at_most):
            digits = repr(value)
        return f"{digits} {self.unit}".strip()


_POINTS = TypeAdapter(list[tuple[FiniteFloat, FiniteFloat | None]])


def _read_chart(stored: Any) -> Chart:
    if isinstance(stored, Chart):
        return stored
    try:
        series = [
            Series(_read_text(each, "name"), _POINTS.validate_python(each["points"]), each["style"])
            for each in stored["series"]
        ]
        return Chart(_read_text(stored, "title"), series, y_label=stored["y_unit"], x_label=stored["x_unit"])
    except (KeyError, TypeError) as error:
        raise ValueError(msg("This is not a chart.")) from error


def _stored_chart(chart: Chart) -> dict[str, Any]:
    series = [
        {
            **_stored_text("name", each.label),
            "points": _POINTS.validate_python(each.points),
            "style": each.style,
        }
        for each in chart.series
    ]
    return {
        **_stored_text("title", chart.title),
        "x_unit": chart.x_label,
        "y_unit": chart.y_label,
        "series": series,
    }


def _read_text(stored: Mapping[str, Any], key: str) -> str:
    return Translated.of(stored[key], stored.get(f"{key}_ja") or stored[key])


def _stored_text(key: str, text: str) -> dict[str, str]:
    assert isinstance(text, str)
    return {key: render(text, "en"), f"{key}_ja": render(text, "ja")}


class CaseResult(_Data):
    id: str
    verdict: Verdict
    title: Text = ""
    title_ja: str = ""
    rules: list[int] = []
    reason: Text = ""
    """Why the case was not judged, or not to its end."""
    reason_ja: str = ""
    cause: str = ""
    """Where a fault kept the case from being judged, the `cause` of that fault's findings."""
    expected_to_fail: bool = False
    observations: int = 0
    """How many times the device was seen to keep or break what the case requires."""
    seconds: float = 0.0
    findings: list[Finding] = []
    measurements: list[Measurement] = []
    charts: list[Annotated[Chart, PlainValidator(_read_chart), PlainSerializer(_stored_chart)]] = []
    wire: tuple[int, int] | None = None
    """The first and last number in the wire log while the case ran."""


class Detail(_Data):
    """A fact about the device or the set-up, for the head of the report."""

    name: Text
    name_ja: str = ""
    value: Text
    value_ja: str = ""


class Result(_Data):
    format: int = 1
    suite: str
    title: Text
    title_ja: str = ""
    dispatch: Outlook | None = None
    """None for a suite that has no steps of a dispatch."""
    version: str = ""
    started: AwareDatetime
    seconds: float
    virtual_time: bool = False
    strict: bool = False
    stopped: Text = ""
    """Why the run ended before its last case. Empty if it did not."""
    stopped_ja: str = ""
    details: list[Detail] = []
    causes: list[Cause] = []
    comparison: Comparison | None = None
    cases: list[CaseResult]

    def case(self, case_id: str) -> CaseResult:
        return {case.id: case for case in self.cases}[case_id]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def counts(self) -> dict[Verdict, int]:
        counted = Counter(case.verdict for case in self.cases)
        return {verdict: counted[verdict] for verdict in get_args(Verdict)}

    def counts_against(self, case: CaseResult) -> bool:
        """Whether this case makes the device fail the run."""
        if case.expected_to_fail:
            return self.strict and case.verdict == "pass"
        return case.verdict == "fail"

    @computed_field  # type: ignore[prop-decorator]
    @property
    def exit_status(self) -> int:
        """0 passed, 1 failed, 2 could not judge. A failure that was seen stands, whatever came after."""
        if any(map(self.counts_against, self.cases)):
            return 1
        counts = self.counts
        unjudged = counts["error"] or (self.strict and counts["inconclusive"])
        return 2 if self.stopped or unjudged or not counts["pass"] + counts["fail"] else 0
