"""What the control centre records of a line, beside the facts that every link has."""

from decimal import Decimal
from typing import Literal

from pydantic import AwareDatetime

from gateway.journal import Fact
from gateway.line.signals import TAKEN, Answer, RunOrder
from groundwork.instants import show

Outcome = Answer | Literal["written", "unanswered", "refused", "superseded", "forbidden"]
"""The plant's answer, or else what the control centre knows."""

OUTCOMES: dict[Outcome, tuple[str, str]] = {
    "accepted": ("accepted", "受理"),
    "band_switch": ("accepted, after a band switch", "受理（出力帯を切替）"),
    "understood": ("understood", "了解"),
    "done": ("done", "完了"),
    "outside_band": ("refused: outside the operable range", "不可（運転可能範囲外）"),
    "excluded": ("refused: OTM is excluded", "不可（OTM除外中）"),
    "unable": ("refused: the plant cannot do it", "不可（実施不能）"),
    "invalid": ("refused: not a valid order", "不可（無効な指令）"),
    "written": ("written; the map has no signal that confirms it", "書込済（確認信号なし）"),
    "unanswered": ("written, but not answered in time", "応答なし"),
    "refused": ("refused by a Modbus exception", "不可（Modbus例外応答）"),
    "forbidden": (
        "refused: not known to be within min_kw, max_kw and allow_stop",
        "不可（min_kw・max_kw・allow_stop の範囲内と確認できず）",
    ),
    "superseded": ("replaced by a later one before it was answered", "後続の指令で置換"),
}
_ORDERS = {
    "start": ("Start", "起動指令"),
    "stop": ("Stop", "停止指令"),
    "plan": ("Return to plan", "計画値復帰"),
}


class _Directive(Fact):
    sequence: int
    order: Literal["setpoint"] | RunOrder
    kw: Decimal | None = None

    def _words(self) -> tuple[str, str]:
        if self.order == "setpoint":
            return f"Setpoint {self.kw:,f} kW", f"OTM指令 {self.kw:,f} kW"
        return _ORDERS[self.order]


class DirectiveGiven(_Directive):
    """A setpoint, or an order to start, to stop or to return to plan, was put in line for the plant."""

    kind = "line_directive_given"
    by: str


class DirectiveAnswered(_Directive):
    kind = "line_directive_answered"
    outcome: Outcome
    route: str = ""
    round_trip_ms: float | None = None
    """In real time, from the last write to the read that showed the answer."""

    @property
    def taken(self) -> bool:
        return self.outcome in (*TAKEN, "written")

    def describe(self) -> tuple[str, str]:
        (what, what_ja), (outcome, outcome_ja) = self._words(), OUTCOMES[self.outcome]
        return f"{what}: {outcome}", f"{what_ja}：{outcome_ja}"


class BreakerChange(Fact):
    on_line: bool
    since: AwareDatetime | None
    """When it changed. None if it was so at first sight, or changed unseen, and the plant gives no time."""
    first: bool = False


class BreakerSeen(BreakerChange):
    """The plant went on line (並列) or off line (解列), or was first seen so."""

    kind = "line_breaker_seen"

    def describe(self) -> tuple[str, str]:
        state, state_ja = ("On line", "並列") if self.on_line else ("Off line", "解列")
        if self.since is None:
            return state, f"{state_ja}中"
        return f"{state} since {show(self.since)}", f"{state_ja}（{show(self.since)}）"


class OtmSeen(Fact):
    """OTM's use or exclusion (使用/除外), or the band, was first seen or has changed."""

    kind = "line_otm_seen"
    in_use: bool | None
    band_low_kw: Decimal | None
    band_high_kw: Decimal | None
