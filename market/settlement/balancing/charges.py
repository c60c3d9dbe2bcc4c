"""Each slot's capacity fee, penalties, trading fee and energy. Articles 40, 44, 46 and 66."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial

from groundwork.messages import Message, join, msg
from market.balancing.availability import Plans, available_kw, shortfall_ratios
from market.balancing.awards import Award, SlotAwards
from market.balancing.rules import NAMES, cap_on, in_force, rules
from market.exact import grouped_text
from market.settlement.balancing import energy
from market.settlement.balancing.contract import BalancingContract
from market.settlement.balancing.meter import Resource
from market.settlement.balancing.verdicts import Followed, verdicts_of
from market.settlement.lines import NO_ROW, Formula, Line, lacks
from market.settlement.period import month_of
from market.settlement.statement import Ledger
from market.slots import SLOT

_PENALTY_1 = Decimal("1.5")
_RELIEVED = Decimal(1)
_NO_VERDICT = msg(
    "there is no assessment Ⅱ (give --log, or the column followed; for 三次②, command_kw will do)"
)


@dataclass
class SlotResult:
    """What one resource's slot came to."""

    resource: str
    start: datetime
    awards: SlotAwards
    available_kw: Fraction | None = None
    followed: Followed | None = None
    lines: list[Line] = field(default_factory=list)

    @property
    def short_kw(self) -> Fraction:
        """By how much it failed assessment Ⅰ."""
        held = Fraction(self.awards.kw)
        return (
            Fraction() if self.available_kw is None else min(held, max(Fraction(), held - self.available_kw))
        )

    @property
    def failed(self) -> bool:
        return bool(self.short_kw or (self.followed and self.followed.failed))

    def amount(self, charge: str) -> Fraction:
        return sum((line.amount for line in self.lines if line.charge == charge), Fraction())


class _Missing(Exception):
    def __init__(self, reason: Message, column: str) -> None:
        self.reason, self.column = reason, column


def post_resource(ledger: Ledger, contract: BalancingContract, resource: Resource) -> Iterator[SlotResult]:
    """A slot is settled whole or left out whole."""
    verdicts = verdicts_of(resource, ledger)
    # Under 余力活用 the TSO may move it at any time, so every slot of the file is settled.
    slots = {*resource.awards, *(resource.rows if resource.keys.spare_capacity != "none" else ())}
    for slot in sorted(slot for slot in slots if ledger.takes(month_of(slot))):
        result = SlotResult(resource.name, slot, resource.awards.get(slot, SlotAwards([])))
        try:
            _settle_slot(result, contract, resource, verdicts.get(slot))
        except _Missing as missing:
            reason = missing.reason if slot in resource.rows else NO_ROW
            reason = f"{resource.name}: " + reason if resource.name else reason
            ledger.leave_out(slot, reason, resource.place(slot, missing.column))
            continue
        for line in result.lines:
            ledger.post(line)
        yield result


def _settle_slot(
    result: SlotResult, contract: BalancingContract, resource: Resource, followed: Followed | None
) -> None:
    slot, awards = result.start, result.awards
    priced = sorted(
        ((_price(contract, award), award) for award in awards.awards), key=lambda each: each[0][0]
    )
    if awards.kw:
        result.available_kw = _available_kw(resource, slot, awards)
    ratios = list(shortfall_ratios(result.available_kw or Fraction(), [award for _, award in priced]))
    offered = any(award.held_kw and ratio < 1 for (_, award), ratio in zip(priced, ratios, strict=True))
    if followed is None and offered:
        raise _Missing(_NO_VERDICT, "followed")
    result.followed = followed if awards.kw else None
    for ((price, remark), award), ratio in zip(priced, ratios, strict=True):
        result.lines += _award_lines(result, contract, award, price, remark, ratio)
    if why := energy.exclusion(resource, slot, result.available_kw):
        if awards.kw:
            unpaid = Line("unpaid", month_of(slot), Fraction(), Formula("0"), slot, remark=why)
            result.lines.append(unpaid.of(resource.name, energy.ARTICLE))
        return
    if (moves := energy.moves_of(resource, slot)) is None:
        column = "plan_kwh" if any(side.plan is None for side in resource.sides(slot)) else "actual_kwh"
        raise _Missing(lacks(column), column)
    for move in (move for move in moves if move.kwh):
        if (prices := energy.prices_at(resource.keys, slot)) is None:
            raise _Missing(msg("the contract has no [[prices]]"), "actual_kwh")
        result.lines += energy.lines_of(resource, slot, move, prices, offered=offered)


def _price(contract: BalancingContract, award: Award) -> tuple[Decimal, Message]:
    """The award's price less its returned parts, and no more than the day's cap."""
    if award.award_price is None:
        raise _Missing(lacks("award_price"), "award_price")
    price, remarks = (
        award.award_price - award.backing_down_price - award.start_up_price,
        [NAMES[award.product]],
    )
    if price != award.award_price:
        remarks.append(
            msg(
                "{price:f} less {returned:f} that is returned",
                price=award.award_price,
                returned=award.award_price - price,
            )
        )
    cap = cap_on(award.product, award.start.date(), contract.caps)
    if cap is not None and price > cap:
        remarks.append(msg("{price:f} is over the cap of {cap:f}", price=price, cap=cap))
    if award.substitute_for:
        remarks.append(msg("in place of {name}", name=award.substitute_for))
    return price if cap is None else min(price, cap), join("; ", remarks)


def _available_kw(resource: Resource, slot: datetime, awards: SlotAwards) -> Fraction:
    if resource.cell(slot, "plans_filed") is False or resource.measured_plans.get(slot, 0) is None:
        return Fraction()
    keys, (output, load) = resource.keys, resource.sides(slot)
    if output.plan is None or load.plan is None:
        raise _Missing(lacks("plan_kwh"), "plan_kwh")
    limit_kw = resource.cell(slot, "upper_limit_kw")
    if limit_kw is None:
        limit_kw = awards.upper_limit_kw
    # After a trip or a recovery inside the slot, the limit is its average over time.
    running = 1 - _share_in([(fault.since, fault.to) for fault in keys.faults], slot)
    suppression_kw = 2 * Fraction(resource.cell(slot, "suppression_kwh") or 0)
    plans = Plans(Fraction(limit_kw or 0) * running, 2 * output.plan, 2 * load.plan, suppression_kw)
    kw = available_kw(keys.kind, plans, keys, awards.awards)
    # A ネガポジ list needs no limit where its loads alone hold the award.
    if limit_kw is None and keys.kind != "demand" and (keys.kind != "mixed" or kw < awards.kw):
        raise _Missing(lacks("upper_limit_kw"), "upper_limit_kw")
    return kw


def _share_in(spans: Sequence[tuple[datetime, datetime]], slot: datetime) -> Fraction:
    covered, reached = timedelta(0), slot
    for start, end in sorted(spans):
        start, end = max(start, reached), min(end, slot + SLOT)
        if start < end:
            covered, reached = covered + (end - start), end
    return Fraction(covered // timedelta.resolution, SLOT // timedelta.resolution)


def _award_lines(
    result: SlotResult,
    contract: BalancingContract,
    award: Award,
    price: Decimal,
    remark: Message,
    ratio: Fraction,
) -> Iterator[Line]:
    def line(
        charge: str, amount: Fraction, formula: Formula, why: Message, article: str, at: Decimal = price
    ) -> Line:
        made = Line(charge, month_of(result.start), amount, formula, result.start, price=at, remark=why)
        return made.of(result.resource, article)

    penalty = partial(line, article="40")
    p, sold, held, withdrawn = map(Fraction, (price, award.award_kw, award.held_kw, award.withdrawn_kw))
    if sold:
        yield line("capacity_fee", p * sold, Formula("{} × {}", p, sold), remark, "44")
    grid = award.relief in ("grid", "congestion")
    relieved = " " + msg("It is relieved to 1.0 ({relief}).", relief=award.relief)
    if withdrawn:
        times = _RELIEVED if grid or award.relief == "capacity-test" else _PENALTY_1
        why = msg("{kw} kW were declared undeliverable (代替不可).", kw=grouped_text(withdrawn))
        amount = -Fraction(times) * p * withdrawn
        yield penalty(
            "penalty_1",
            amount,
            Formula("-{} × {} × {}", times, p, withdrawn),
            why + relieved if times == 1 else why,
        )
    if ratio:
        times = _RELIEVED if grid else _PENALTY_1
        why = msg("Assessment Ⅰ: {kw} kW of the award were not available.", kw=grouped_text(held * ratio))
        formula = Formula("-{} × {} × {} × {}", times, p, held, ratio)
        yield penalty(
            "penalty_1", -Fraction(times) * p * held * ratio, formula, why + relieved if grid else why
        )
    if result.followed and result.followed.failed and held and ratio < 1:
        why = msg("Assessment Ⅱ failed.")
        if missed := result.followed.missed_kw:
            why = msg("Assessment Ⅱ failed by {kw} kW.", kw=grouped_text(missed))
        if award.relief == "tso":
            yield penalty("unpaid", Fraction(), Formula("0"), why + " " + msg("The TSO waived the penalty."))
        else:
            yield penalty(
                "penalty_2", -p * held * (1 - ratio), Formula("-{} × {} × (1 - {})", p, held, ratio), why
            )
    if sold:
        rate = in_force(
            (*rules().trading_fees, *contract.trading_fees), result.start.date(), "trading_fees"
        ).rate
        yield line(
            "trading_fee",
            -Fraction(rate) * sold,
            Formula("-{} × {}", rate, sold),
            join("", [NAMES[award.product]]),
            "66",
            rate,
        )
