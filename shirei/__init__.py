"""Shirei: a test lab for Japanese balancing dispatch.

The names in `__all__` are the public Python API, which later releases keep. Every module is internal.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from groundwork.errors import InputError, ShireiError
    from shirei.api.assessment import assess
    from shirei.api.journals import meter_logs
    from shirei.api.scenarios import run_pretest, run_scenario
    from shirei.api.settlement import Statement, award_tender, compare_statement, settle, write_statement
    from shirei.api.tables import (
        BaselineRules,
        TableOptions,
        baseline,
        check_outage_move,
        check_outage_plan,
        imbalance_prices,
        outage_filing,
        read_load,
        read_prices,
    )

__all__ = [
    "BaselineRules",
    "InputError",
    "ShireiError",
    "Statement",
    "TableOptions",
    "assess",
    "award_tender",
    "baseline",
    "check_outage_move",
    "check_outage_plan",
    "compare_statement",
    "imbalance_prices",
    "meter_logs",
    "outage_filing",
    "read_load",
    "read_prices",
    "run_pretest",
    "run_scenario",
    "settle",
    "write_statement",
]

# Lightest first, and each only when a name is not found before it: the command must start at once.
_HOMES = (
    "groundwork.errors",
    "shirei.api.tables",
    "shirei.api.settlement",
    "shirei.api.assessment",
    "shirei.api.journals",
    "shirei.api.scenarios",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home in map(importlib.import_module, _HOMES if name in __all__ else ()):
            if hasattr(home, name):
                return getattr(home, name)
        raise AttributeError(f"module 'shirei' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
