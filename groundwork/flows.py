"""Whether a resource's meter measures load or output, and which way is up.

Upward help (上げ調整) is positive everywhere: it is less load, or more output. A resource whose power goes
both ways, such as a battery, measures output, which is negative while it takes power.
"""

from typing import Literal

Flow = Literal["load", "output"]
"""What the meter measures, as links and the journal name it."""
ResourceKind = Literal["demand", "generator"]
"""The same distinction, as contracts and bids name it."""


def upward_sign(flow: Flow) -> Literal[1, -1]:
    """Upward help is `sign * (actual - plan)`, and the power that gives it is `plan + sign * help`."""
    return -1 if flow == "load" else 1


def flow_of(kind: ResourceKind) -> Flow:
    return "load" if kind == "demand" else "output"


def kind_of(flow: Flow) -> ResourceKind:
    return "demand" if flow == "load" else "generator"
