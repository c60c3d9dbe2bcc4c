"""The balancing market as a product."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from groundwork.messages import listed, msg, msg_in
from market.balancing.awards import by_slot
from market.balancing.counts import Count, Failure, counts
from market.balancing.rules import NAMES, rules
from market.capability import Capability
from market.settlement.balancing.charges import SlotResult, post_resource
from market.settlement.balancing.contract import BalancingContract, Span
from market.settlement.balancing.meter import COLUMNS, Resource, read_meter, resources_of, stated_kw
from market.settlement.invoice import Payment, Rates
from market.settlement.product import Charge, Entry, Form, Grid, Product, Value
from market.settlement.record import Record
from market.settlement.statement import Ledger, Statement
from market.slots import name_slots, slots_between
from market.tables import Files, Table, TableOptions

_KINDS = {
    "generator": msg("Single generator"),
    "generator-list": msg("List of generators"),
    "demand": msg("List of loads"),
    "mixed": msg("List of loads and generators (ネガポジ)"),
    "battery": msg("Battery"),
}
_SPARE = {
    "none": msg_in("spare capacity", "None"),
    "up": msg("Upward only"),
    "down": msg("Downward only"),
    "both": msg("Both directions"),
}


class Balancing(Product[BalancingContract]):
    name = msg("Balancing market (需給調整市場)")
    contract_model = BalancingContract
    columns = COLUMNS
    charges = (
        Charge("capacity_fee", msg("Capacity fee"), headings=("約定料金", "ΔkW料金", "ΔkW約定料金")),
        Charge("penalty_1", msg("Penalty Ⅰ"), headings=("ペナルティ料金Ⅰ", "ペナルティⅠ"), received=True),
        Charge("penalty_2", msg("Penalty Ⅱ"), headings=("ペナルティ料金Ⅱ", "ペナルティⅡ"), received=True),
        Charge("penalties", msg("Penalties"), "unpaid"),
        Charge("up", msg("Upward energy"), headings=("上げ調整電力量料金",)),
        Charge("down", msg("Downward energy"), headings=("下げ調整電力量料金",), received=True),
        Charge("trading_fee", msg("Trading fee"), headings=("売買手数料",), received=True),
        Charge("unpaid", msg("No charge"), "unpaid"),
    )

    def read_meter(self, contract: BalancingContract, files: Files, options: TableOptions | None) -> Table:
        return read_meter(files, options)

    def capabilities(self, contract: BalancingContract, meter: Table) -> Callable[[str], Capability]:
        stated = stated_kw(contract, meter)

        def capability(name: str) -> Capability:
            kws = (kw for other, kw in stated.items() if other == name or "" in (name, other))
            return replace(contract.capability(name), stated_kw=max(kws, default=Decimal(0)))

        return capability

    def with_record(self, contract: BalancingContract, record: Record) -> BalancingContract:
        """An N-1 trip that stops the plant is a fault, and one that the grid caused (articles 40 and 43)."""
        contract = super().with_record(contract, record)
        ends = (
            (trip.at, trip.running_at or trip.free_at or record.end) for trip in record.trips if trip.stopped
        )
        if not (spans := [(at, end) for at, end in ends if at < end]):
            return contract
        tripped = {slot for span in spans for slot in slots_between(*span)}
        awards = [
            award.model_copy(update={"relief": "grid"}) if slot in tripped and not award.relief else award
            for slot, own in by_slot(contract.awards).items()
            for award in own.awards
        ]
        faults = (Span.model_validate({"from": at, "to": end}) for at, end in spans)
        return contract.model_copy(update={"faults": (*contract.faults, *faults), "awards": tuple(awards)})

    def post(self, ledger: Ledger, contract: BalancingContract, meter: Table) -> None:
        results: list[SlotResult] = []
        counted: list[tuple[str, Count]] = []
        for resource in resources_of(contract, meter, ledger):
            results += (own := list(post_resource(ledger, contract, resource)))
            failures = (
                Failure(each.start, each.awards, each.followed.abnormal)
                for each in own
                if each.followed and each.followed.failed
            )
            counted += ((resource.name, count) for count in counts(failures, resource.keys))
            _note_assumptions(ledger, resource, own)
        for name, count in counted:
            ledger.note(f"{name}: " * bool(name) + count.describe(), warning=count.may_be_suspended)
        if any(each.start.date() > rules().confirmed_until for each in results) and not contract.caps:
            text = msg(
                "The caps and the trading fee are those known on {day}. Later changes are unconfirmed: "
                "give them "
                "under [[caps]] and [[trading_fees]].",
                day=rules().confirmed_until,
            )
            ledger.note(text)
        if not any(each.awards.awards for each in results) and not ledger.left_out:
            ledger.note(msg("No slot has an award. Is there a column award_kw (約定量)?"), warning=True)
        ledger.slots = sorted((each for each in results if each.failed), key=lambda each: each.start)
        ledger.details = {
            "nonconformities": [{"resource": name, **count.as_data()} for name, count in counted],
            "failed_slots": [_failure_data(each) for each in ledger.slots],
        }

    def payments(self, sums: Mapping[str, Fraction], rates: Rates) -> Iterator[Payment]:
        """Five sums are truncated to yen and get business tax. Four get consumption tax (article 45)."""
        yen = {name: math.trunc(sums[name]) for name in ("capacity_fee", "up", "down", "trading_fee")}
        yen["penalties"] = math.trunc(sums["penalty_1"] + sums["penalty_2"])
        for payer, names in (
            ("tso", ["capacity_fee", "up"]),
            ("contractor", ["penalties"]),
            ("contractor", ["down"]),
        ):
            if charges := {name: yen[name] for name in names if yen[name]}:
                yield rates.payment(payer, charges, taxed_apart=True)
        if yen["trading_fee"]:
            yield rates.payment("contractor", {"trading_fee": yen["trading_fee"]}, business_tax=False)

    def terms(self, contract: BalancingContract) -> Iterator[Entry]:
        if contract.resources:
            yield msg("Resources"), listed(each.name for each in contract.resources)
            return
        yield msg("Resource"), _KINDS[contract.kind]
        yield msg("Spare capacity (余力活用)"), _SPARE[contract.spare_capacity]
        if contract.loss_rate is not None:
            yield msg("Loss rate"), contract.loss_rate

    def forms(self, contract: BalancingContract, statement: Statement) -> Sequence[Form]:
        failed: Sequence[SlotResult] = statement.slots
        if not failed:
            return ()
        headings = [
            *(msg("Slot"), msg("Resource"), msg("Product"), msg("Award (kW)")),
            *(msg("Ⅰ: short by (kW)"), msg("Ⅱ"), msg("Ⅱ: missed by (kW)"), msg("Penalties (yen)")),
        ]
        rows: list[list[Value]] = [
            [
                *(
                    each.start,
                    each.resource,
                    NAMES[each.awards.product],
                    each.awards.kw,
                    each.short_kw or None,
                ),
                msg_in("in operation", "Fail") if data["assessment_2_failed"] else None,
                *(data["missed_kw"], data["penalty"]),
            ]
            for each in failed
            for data in [_failure_data(each)]
        ]
        total = sum(_failure_data(each)["penalty"] for each in failed)
        grid = Grid(None, headings, rows, [[msg("Total"), *[None] * 6, total]])
        return [Form(msg("Slots that failed"), [grid], terminal=len(rows) <= 20)]


def _failure_data(result: SlotResult) -> dict[str, Any]:
    followed = result.followed
    return {
        "start": result.start,
        "resource": result.resource,
        "short_kw": result.short_kw,
        "assessment_2_failed": bool(followed and followed.failed),
        "missed_kw": followed.missed_kw if followed and followed.failed else None,
        "penalty": result.amount("penalty_1") + result.amount("penalty_2"),
    }


def _has_both_sides(resource: Resource, result: SlotResult) -> bool:
    charge_kw = 2 * (resource.sides(result.start)[1].plan or 0)
    return 0 < charge_kw < (result.available_kw or 0) - 1  # what is available is rounded to 1 kW


def _note_assumptions(ledger: Ledger, resource: Resource, results: Sequence[SlotResult]) -> None:
    keys = resource.keys
    if keys.loss_rate is None and keys.kind in ("demand", "mixed", "battery") and not keys.site_loss_rates:
        ledger.note(
            msg("The contract has no loss_rate, so what is drawn is not corrected to the sending end."),
            warning=True,
        )
    if keys.kind == "battery":
        ledger.note(
            msg(
                "Our interpretation: charging is priced on the negative side of the bands, from its plan "
                "to its corrected meter."
            )
        )
        if any(each.awards.kw and _has_both_sides(resource, each) for each in results):
            text = msg(
                "Assessment Ⅰ adds the charge plan to the room to discharge, as for one bid (1入札方式). "
                "With two bids, give each side as a resource."
            )
            ledger.note(text)
        if resource.has("charge_kwh") and not resource.has("load_kwh"):
            ledger.note(
                msg(
                    "Charging is told from discharging as finely as the telemetry allows. A billing "
                    "meter may differ."
                )
            )
        elif not resource.has("load_kwh"):
            ledger.note(
                msg(
                    "Each slot has one signed figure, so charging and discharging within a slot are "
                    "netted. Give load_kwh to keep them apart."
                )
            )
    beyond = [each.start for each in results if not each.awards.kw and each.lines]
    if beyond and keys.spare_capacity != "none":
        text = msg(
            "Our interpretation: under 余力活用, energy is settled in every slot of the file: {slots}.",
            slots=name_slots(beyond),
        )
        ledger.note(text)
    if capped := [each.start for each in results if each.available_kw is not None and each.available_kw < 0]:
        ledger.note(
            msg("Our interpretation: the shortfall ratio is at most 1: {slots}.", slots=name_slots(capped))
        )
