"""A choice in words, English then Japanese: why each plant was taken, and why the relief falls short."""

from gateway.trip.choice import ArmedTable, Choice, Take


def why_taken(table: ArmedTable, choice: Choice, take: Take) -> tuple[str, str]:
    """The first priority on which the best choice without this plant is worse."""
    ours, other = choice.score, table.without(take.plant.name).row(choice.need_kw).score

    def by(field: str, en: str, ja: str, shown: str = "") -> tuple[int, str, str]:
        figures = (getattr(other, shown or field), getattr(ours, shown or field))
        return getattr(other, field) - getattr(ours, field), en.format(*figures), ja.format(*figures)

    more_shed = "{:,} kW would be shed, not {:,} kW", "電制量が {1:,} kW ではなく {0:,} kW になります"
    effect = [
        by(
            "plants",
            "the plants taken would number {}, not {}",
            "電制対象が {1} か所ではなく {0} か所になります",
        ),
        by("excess_steps", *more_shed, shown="shed_kw"),
    ]
    short_kw = -(-other.short_w // 1000)
    priorities = [
        by("short_w", f"the relief would fall {short_kw:,} kW short", f"解消量が {short_kw:,} kW 不足します"),
        *(effect if table.rules.prefer == "fewest_plants" else reversed(effect)),
        by(
            "restart_minutes",
            "the restart would take {} minutes, not {}",
            "再起動に {1} 分ではなく {0} 分かかります",
        ),
        by(
            "lost_opportunity_yen",
            "the lost opportunity would be {:,} yen, not {:,}",
            "機会損失が {1:,} 円ではなく {0:,} 円になります",
        ),
        by(
            "equipment_yen",
            "the equipment would cost {:,} yen, not {:,}",
            "設置費用が {1:,} 円ではなく {0:,} 円になります",
        ),
        by("shed_kw", *more_shed),
    ]
    for worse_by, en, ja in priorities:
        if worse_by > 0:
            return f"Without it, {en}.", f"この電源を除くと、{ja}。"
        if worse_by < 0:
            return "It is in the best choice found in time.", "時間内に見つかった最良の組合せに含まれます。"
    return (
        "Another choice is as good on every priority; this one came first by relief, then by name.",
        "すべての優先順位で同等の組合せがあり、解消量、次いで名前の順で選びました。",
    )


def why_short(table: ArmedTable, choice: Choice) -> tuple[str, str]:
    """Empty when the choice clears the overload."""
    if not choice.short_kw:
        return "", ""
    if sum(kw for _, kw in table.outputs) > table.room_kw:
        en = f"the limit of {table.rules.most_shed_kw:,} kW for one fault allows no more"
        ja = f"1故障あたりの上限 {table.rules.most_shed_kw:,} kW を超えるため"
    else:
        en = "no other plant is eligible, reachable and generating"
        ja = "ほかに通信できる発電中の対象電源がないため"
    return (
        f"The relief falls {choice.short_kw:,} kW short of {choice.need_kw:,} kW: {en}.",
        f"{ja}、必要な解消量 {choice.need_kw:,} kW に {choice.short_kw:,} kW 不足します。",
    )
