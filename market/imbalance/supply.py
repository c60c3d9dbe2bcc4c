"""The index (補正料金算定インデックス), and how each kind of plant counts towards its supply."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from groundwork.errors import InputError

# A reservoir is taken to be emptied over the evening peak.
_PEAK_HOURS = 3


def counted_kw(plant: Mapping[str, Any]) -> Fraction:
    """What one row of a supply table adds to the supply."""

    def needed(name: str) -> Fraction:
        if plant[name] is None:
            raise InputError(f"a plant of kind {plant['kind']} needs {name}.")
        return Fraction(plant[name])

    match plant["kind"]:
        case "balancing_thermal":
            return needed("max_kw") if needed("online") else Fraction()
        case "balancing_hydro":
            return min(needed("max_kw"), needed("stored_kwh") / _PEAK_HOURS + Fraction(plant["plan_kw"] or 0))
        case "non_balancing":
            return needed("plan_kw")
        case "solar_wind":
            return needed("forecast_kw")
    return Fraction()  # emergency generation: the index shows how things would stand without it


def index_percent(supply_kw: Fraction, demand_kw: Decimal) -> Fraction:
    return (supply_kw / Fraction(demand_kw) - 1) * 100
