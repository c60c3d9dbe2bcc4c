"""Reading a plant's answer from its telemetry, with whatever signals its map has."""

from gateway.line.facts import Outcome
from gateway.line.signals import ANSWERS, LineMap, is_behind
from gateway.modbus import Values, Written


def outcome_of(line_map: LineMap, written: Written, status: Values, *, overdue: bool) -> Outcome | None:
    """What came of a write, by a later read. None while the answer may yet come."""
    sequence = next((int(value) for name, value in written.items() if name.endswith("_sequence")), 0)
    if sequence:
        answered = int(status["answered_sequence"])
        if answered == sequence and status["answer"] in ANSWERS:
            return ANSWERS[int(status["answer"])]
        if is_behind(sequence, answered):
            return "superseded"
        return "unanswered" if overdue else None
    kw = written.get("setpoint_kw")
    if kw is not None and status.get("otm_in_use") == 0:
        return "excluded"
    if kw is None or "setpoint_echo_kw" not in status:
        return "written"
    if line_map.echoes(status, kw):
        return "accepted"
    if not overdue:
        return None
    in_band = status.get("band_low_kw", kw) <= kw <= status.get("band_high_kw", kw)
    return "unanswered" if in_band else "outside_band"
