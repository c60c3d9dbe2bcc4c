"""A choice in words: why each plant was taken, and why the relief falls short."""

from gateway.trip.choice import ArmedTable, Choice, Take


def why_taken(table: ArmedTable, choice: Choice, take: Take) -> str:
    """The first priority on which the best choice without this plant is worse."""
    ours, other = choice.score, table.without(take.plant.name).row(choice.need_kw).score
    more_shed = f"{other.shed_kw:,} kW would be shed, not {ours.shed_kw:,} kW"
    effect = [
        (other.plants - ours.plants, f"the plants taken would number {other.plants}, not {ours.plants}"),
        (other.excess_steps - ours.excess_steps, more_shed),
    ]
    priorities = [
        (other.short_w - ours.short_w, f"the relief would fall {-(-other.short_w // 1000):,} kW short"),
        *(effect if table.rules.prefer == "fewest_plants" else reversed(effect)),
        (
            other.restart_minutes - ours.restart_minutes,
            f"the restart would take {other.restart_minutes} minutes, not {ours.restart_minutes}",
        ),
        (
            other.lost_opportunity_yen - ours.lost_opportunity_yen,
            f"the lost opportunity would be {other.lost_opportunity_yen:,} yen, "
            f"not {ours.lost_opportunity_yen:,}",
        ),
        (
            other.equipment_yen - ours.equipment_yen,
            f"the equipment would cost {other.equipment_yen:,} yen, not {ours.equipment_yen:,}",
        ),
        (other.shed_kw - ours.shed_kw, more_shed),
    ]
    for worse_by, words in priorities:
        if worse_by:
            return f"Without it, {words}." if worse_by > 0 else "It is in the best choice found in time."
    return "Another choice is as good on every priority; this one came first by relief, then by name."


def why_short(table: ArmedTable, choice: Choice) -> str:
    """Empty when the choice clears the overload."""
    if not choice.short_kw:
        return ""
    if sum(kw for _, kw in table.outputs) > table.room_kw:
        cause = f"the limit of {table.rules.most_shed_kw:,} kW for one fault allows no more"
    else:
        cause = "no other plant is eligible, reachable and generating"
    return f"The relief falls {choice.short_kw:,} kW short of {choice.need_kw:,} kW: {cause}."
