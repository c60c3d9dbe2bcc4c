"""A choice in words: why each plant was taken, and why the relief falls short."""

from gateway.trip.choice import ArmedTable, Choice, Score, Take
from groundwork.messages import Message, msg


def why_taken(table: ArmedTable, choice: Choice, take: Take) -> Message:
    """The first priority on which the best choice without this plant is worse."""
    ours, other = choice.score, table.without(take.plant.name).row(choice.need_kw).score
    effect = (
        ["plants", "excess_steps"] if table.rules.prefer == "fewest_plants" else ["excess_steps", "plants"]
    )
    for priority in (
        "short_w",
        *effect,
        "restart_minutes",
        "lost_opportunity_yen",
        "equipment_yen",
        "shed_kw",
    ):
        if getattr(other, priority) > getattr(ours, priority):
            return _without_it(priority, ours, other)
        if getattr(other, priority) < getattr(ours, priority):
            return msg("It is in the best choice found in time.")
    return msg("Another choice is as good on every priority; this one came first by relief, then by name.")


def _without_it(priority: str, ours: Score, other: Score) -> Message:
    match priority:
        case "short_w":
            return msg("Without it, the relief would fall {kw:,} kW short.", kw=-(-other.short_w // 1000))
        case "plants":
            return msg(
                "Without it, the plants taken would number {other}, not {ours}.",
                other=other.plants,
                ours=ours.plants,
            )
        case "restart_minutes":
            return msg(
                "Without it, the restart would take {other} minutes, not {ours}.",
                other=other.restart_minutes,
                ours=ours.restart_minutes,
            )
        case "lost_opportunity_yen":
            return msg(
                "Without it, the lost opportunity would be {other:,} yen, not {ours:,}.",
                other=other.lost_opportunity_yen,
                ours=ours.lost_opportunity_yen,
            )
        case "equipment_yen":
            return msg(
                "Without it, the equipment would cost {other:,} yen, not {ours:,}.",
                other=other.equipment_yen,
                ours=ours.equipment_yen,
            )
    return msg(
        "Without it, {other:,} kW would be shed, not {ours:,} kW.", other=other.shed_kw, ours=ours.shed_kw
    )


def why_short(table: ArmedTable, choice: Choice) -> str:
    """Empty when the choice clears the overload."""
    if not choice.short_kw:
        return ""
    if sum(kw for _, kw in table.outputs) > table.room_kw:
        cause = msg("the limit of {kw:,} kW for one fault allows no more", kw=table.rules.most_shed_kw)
    else:
        cause = msg("no other plant is eligible, reachable and generating")
    return msg(
        "The relief falls {short_kw:,} kW short of {need_kw:,} kW: {cause}.",
        short_kw=choice.short_kw,
        need_kw=choice.need_kw,
        cause=cause,
    )
