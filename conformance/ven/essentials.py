"""What a real dispatch needs of a VEN, and which cases and messages show it."""

import re
from collections.abc import Sequence

from conformance.runner import SEVERAL
from conformance.suite import Essentials, Step
from conformance.wire import WireEntry
from groundwork.messages import msg_in

_CANCELS = re.compile(rb"eventStatus>cancelled<")
_CHANGES = re.compile(rb"modificationNumber>[1-9]")
_ALWAYS_NEEDED = {
    "oadrCreatePartyRegistration": "registration",
    "oadrPoll": "order",
    "oadrRegisterReport": "telemetry",
}


def _step_of(wire: Sequence[WireEntry], number: int) -> str | None:
    """The step that needs this message. None for one that only an odd request of the tester's drew out."""
    name, case = wire[number - 1].message.name, wire[number - 1].case
    if name in ("oadrCreatedEvent", "oadrDistributeEvent") and case.startswith("dispatch."):
        sent = (wire[place].message for place in reversed(range(number)))
        events = next((each.body for each in sent if each.name == "oadrDistributeEvent"), b"")
        return "cancel" if _CANCELS.search(events) else "change" if _CHANGES.search(events) else "order"
    # The request of real service is made before the first case, and its reports come beside the cases.
    if name == "oadrCreatedReport" and case in ("", "periodic.usage", SEVERAL):
        return "telemetry"
    if name == "oadrUpdateReport" and not case.startswith("report."):
        return "telemetry"
    return _ALWAYS_NEEDED.get(name)


ESSENTIALS = Essentials(
    (
        Step(
            "registration",
            msg_in("a step of a dispatch", "registration"),
            shown_by=("registration.request",),
            also=("tls.offer",),
        ),
        Step(
            "order",
            msg_in("a step of a dispatch", "order"),
            shown_by=("dispatch.accept",),
            also=("event.new", "dispatch.at-once", "poll.offered"),
        ),
        Step(
            "change",
            msg_in("a step of a dispatch", "change"),
            shown_by=("dispatch.change", "dispatch.change-during"),
            also=("dispatch.move", "dispatch.change-then-change-during"),
        ),
        Step(
            "cancel",
            msg_in("a step of a dispatch", "cancellation"),
            shown_by=("dispatch.cancel", "dispatch.cancel-during"),
        ),
        Step(
            "telemetry",
            msg_in("a step of a dispatch", "telemetry"),
            shown_by=("periodic.usage",),
            also=("periodic.slots", "periodic.timing"),
        ),
    ),
    on_messages=(
        "xml.schema",
        "http.address",
        "signature.sent",
        "ids.ven",
        "ids.event-answers",
        "event.responses",
        "data.as-requested",
        "dispatch.*",
    ),
    step_of=_step_of,
)
