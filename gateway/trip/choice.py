"""Which plants to trip or curtail: the least that clears the overload, in the guideline's order."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, NamedTuple

from gateway.trip.scheme import USUAL_PLANTS, Candidate, Rules
from groundwork.messages import Message, msg

# Up to the guideline's ten plants the search is never cut short. Beyond, it must not hold the relay up.
_MOST_COMBINATIONS = 5000


class Take(NamedTuple):
    """What is asked of one plant."""

    plant: Candidate
    action: Literal["trip", "curtail"]
    shed_kw: int
    limit_kw: int
    """The output that it is left with."""
    relief_w: int
    """In watts, in which a whole kW times a sensitivity is exact."""


class Score(NamedTuple):
    """How good a combination is. Less is better in every field."""

    short_w: int
    plants: int
    excess_steps: int
    restart_minutes: int
    lost_opportunity_yen: int
    equipment_yen: int
    shed_kw: int


@dataclass(frozen=True, slots=True)
class Choice:
    need_kw: int
    takes: tuple[Take, ...]
    score: Score
    proven_best: bool

    @property
    def short_kw(self) -> int:
        return -(-self.score.short_w // 1000)


class ArmedTable:
    """The plants that can be taken, at their present outputs, with the rows worked out so far."""

    def __init__(
        self,
        rules: Rules,
        outputs: Iterable[tuple[Candidate, int]],
        room_kw: int,
        curtailed: Collection[str] = (),
    ) -> None:
        """`room_kw` is what this fault may still shed. Taking more from a `curtailed` plant adds no plant."""
        self.rules, self.room_kw, self.curtailed = rules, room_kw, curtailed
        self.outputs = [(plant, kw) for plant, kw in outputs if kw > 0 and rules.ineligible(plant) is None]
        # Largest first, so that the first combination tried is the greedy one and bounds the rest.
        self.outputs.sort(key=lambda entry: (-entry[1] * entry[0].sensitivity, entry[0].name))
        self._rows: dict[int, Choice] = {}

    def row(self, need_kw: int) -> Choice:
        if need_kw not in self._rows:
            self._rows[need_kw] = _Search(self, need_kw).run()
        return self._rows[need_kw]

    def without(self, name: str) -> "ArmedTable":
        return ArmedTable(
            self.rules,
            (entry for entry in self.outputs if entry[0].name != name),
            self.room_kw,
            self.curtailed,
        )

    def rank(self, score: Score) -> tuple[int, ...]:
        """The score, in the order of priority."""
        if self.rules.prefer == "fewest_plants":
            return score
        return (score.short_w, score.excess_steps, score.plants, *score[3:])


def _ways(plant: Candidate, output_kw: int, may_curtail: bool) -> list[Take]:
    """Each way to take a plant, at its full depth."""
    per_kw = int(plant.sensitivity * 1000)
    ways = [Take(plant, "trip", output_kw, 0, output_kw * per_kw)]
    if may_curtail and plant.curtail_to_kw is not None and (depth := output_kw - plant.curtail_to_kw) > 0:
        ways.insert(0, Take(plant, "curtail", depth, plant.curtail_to_kw, depth * per_kw))
    return ways


class _Search:
    """Branch and bound over the combinations."""

    def __init__(self, table: ArmedTable, need_kw: int) -> None:
        bearable = table.rules.curtail_within_kw
        self._table = table
        self._need_kw = need_kw
        self._need_w = need_kw * 1000
        self._ways = [_ways(*entry, bearable is None or need_kw <= bearable) for entry in table.outputs]
        self._relief_before = [0, *accumulate(ways[-1].relief_w for ways in self._ways)]
        self._tries_left = _MOST_COMBINATIONS if len(self._ways) > USUAL_PLANTS else 3**USUAL_PLANTS
        self._takes: Sequence[Take] = ()
        self._best = self._score(())

    def run(self) -> Choice:
        self._extend([], 0, 0, 0)
        return Choice(self._need_kw, tuple(self._takes), self._best, self._tries_left > 0)

    def _extend(self, chosen: list[Take], first: int, relief_w: int, tripped_kw: int) -> None:
        for index in range(first, len(self._ways)):
            if self._tries_left <= 0 or self._hopeless(len(chosen), index, relief_w, tripped_kw):
                return
            for way in self._ways[index]:
                more_kw = tripped_kw + (way.shed_kw if way.action == "trip" else 0)
                if more_kw <= self._table.room_kw:
                    self._tries_left -= 1
                    chosen.append(way)
                    if self._need_w - relief_w - way.relief_w <= self._best.short_w:
                        self._consider(chosen, more_kw)
                    self._extend(chosen, index + 1, relief_w + way.relief_w, more_kw)
                    chosen.pop()

    def _hopeless(self, count: int, index: int, relief_w: int, tripped_kw: int) -> bool:
        """Whether adding plants from `index` on can no longer equal the best so far."""
        best, rules, last = self._best, self._table.rules, len(self._ways)
        if best.short_w == 0 and rules.prefer == "fewest_plants":
            if (more := best.plants + len(self._table.curtailed) - count) <= 0:
                return True
            last = min(last, index + more)
        elif best.short_w == 0 and (tripped_kw - self._need_kw) // rules.fit_kw > best.excess_steps:
            return True
        return self._need_w - relief_w - self._relief_before[last] + self._relief_before[index] > best.short_w

    def _consider(self, chosen: Sequence[Take], tripped_kw: int) -> None:
        takes = [take for take in chosen if take.action == "trip"]
        missing_w = self._need_w - sum(take.relief_w for take in takes)
        room_kw = self._table.room_kw - tripped_kw
        curtailed = [take for take in chosen if take.action == "curtail"]
        curtailed.sort(key=lambda take: (-take.plant.sensitivity, take.plant.lost_opportunity_yen))
        for full in curtailed:
            per_kw = full.relief_w // full.shed_kw
            shed_kw = min(full.shed_kw, room_kw, -(-missing_w // per_kw))
            if shed_kw <= 0:  # the combination without this plant is tried in its own turn
                return
            limit_kw = full.limit_kw + full.shed_kw - shed_kw
            takes.append(Take(full.plant, "curtail", shed_kw, limit_kw, shed_kw * per_kw))
            missing_w -= shed_kw * per_kw
            room_kw -= shed_kw
        score = self._score(takes)
        if self._table.rank(score) < self._table.rank(self._best):
            self._takes, self._best = takes, score

    def _score(self, takes: Sequence[Take]) -> Score:
        shed_kw = sum(take.shed_kw for take in takes)
        return Score(
            short_w=max(0, self._need_w - sum(take.relief_w for take in takes)),
            plants=sum(take.plant.name not in self._table.curtailed for take in takes),
            excess_steps=(shed_kw - self._need_kw) // self._table.rules.fit_kw,
            restart_minutes=max((t.plant.restart_minutes for t in takes if t.action == "trip"), default=0),
            lost_opportunity_yen=sum(take.plant.lost_opportunity_yen for take in takes),
            equipment_yen=sum(take.plant.equipment_yen for take in takes),
            shed_kw=shed_kw,
        )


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
