"""A member's meter file and awards, as each resource's slots."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import listed, msg
from groundwork.suggestions import did_you_mean
from market.balancing.awards import (
    AWARD_COLUMNS,
    RESOURCE,
    SUBSTITUTE_FOR,
    Award,
    SlotAwards,
    award_in,
    by_slot,
    read_awards,
)
from market.exact import grouped_text
from market.loads import read_site_loads
from market.notes import placed
from market.settlement.balancing.contract import BalancingContract, ResourceKeys
from market.settlement.statement import Ledger
from market.tables import Column, Files, Table, TableOptions, read_slots_by
from market.tables.headings import ACTUAL_KWH, COMMAND_KW, PLAN_KWH


def _kwh(name: str, *aliases: str) -> Column:
    return Column(name, unit="kWh", aliases=aliases, required=False, metered=name == "load_kwh")


_FOLLOWED = {
    "yes": ("y", "true", "1", "pass", "ok", "○", "〇", "◯", "適合", "合格"),
    "no": ("n", "false", "0", "fail", "ng", "×", "✕", "不適合", "不合格"),
    "no-abnormal": ("異常時不適合",),
    "not-assessed": ("not applicable", "対象外"),
}
COLUMNS = (
    replace(PLAN_KWH, required=False),
    replace(ACTUAL_KWH, required=False),
    _kwh("load_plan_kwh", "充電計画", "充電計画値", "需要側基準値"),
    _kwh("load_kwh", "充電実績", "充電電力量", "需要側実績"),
    _kwh("plan_charge_kwh"),
    _kwh("charge_kwh"),
    _kwh("suppression_kwh", "需要抑制計画"),
    replace(COMMAND_KW, required=False),
    Column("command", "text", ("direction", "指令方向", "上げ下げ"), required=False, advisory=True),
    Column("followed", "choice", ("アセスメントⅡ", "アセスメントⅡ結果"), choices=_FOLLOWED, required=False),
    Column("missed_kw", unit="kW", required=False, advisory=True),
    Column("plans_filed", "flag", ("計画提出",), required=False),
    *AWARD_COLUMNS,
    SUBSTITUTE_FOR,
)
_PRESENT = "present"
"""The columns of each row's own resource, since each may have a file of its own."""


def read_meter(files: Files, options: TableOptions | None) -> Table:
    """One table for all resources, in the order of time, with the column `resource`."""
    tables = read_slots_by(files, RESOURCE, COLUMNS, options)
    if bare := [name for name, own in tables.items() if own.has("command") and not own.has("command_kw")]:
        # With no other column for it, that heading is of the kW.
        again = read_slots_by(files, RESOURCE, [each for each in COLUMNS if each.name != "command"], options)
        for name in bare:
            empty = {"command": [None] * len(again[name])}
            tables[name] = replace(again[name], columns={**again[name].columns, **empty})
    rows = sorted(
        (start, name, row) for name, table in tables.items() for row, start in enumerate(table.starts)
    )
    first = next(iter(tables.values()))
    columns: dict[str, list[Any]] = {
        column.name: [tables[name][column.name][row] for _, name, row in rows] for column in COLUMNS
    }
    return replace(
        first,
        columns=columns
        | {
            "resource": [name for _, name, _ in rows],
            _PRESENT: [tables[name].present for _, name, _ in rows],
        },
        present=frozenset().union(*(table.present for table in tables.values())),
        starts=[start for start, _, _ in rows],
        notes=list(dict.fromkeys(note for table in tables.values() for note in table.notes)),
        origins=[origin for table in tables.values() for origin in table.origins],
        locate=lambda index, column: tables[rows[index][1]].place(rows[index][2], column),
    )


class Side(NamedTuple):
    """One direction of a meter in one slot, in kWh at the sending end. None is not known."""

    plan: Fraction | None
    actual: Fraction | None


@dataclass(frozen=True)
class Resource:
    name: str
    keys: ResourceKeys
    meter: Table
    rows: Mapping[datetime, int]
    awards: Mapping[datetime, SlotAwards]
    sites: Mapping[datetime, Fraction] | None
    """The sum of its sites' loads at the sending end, where every site has a reading."""
    shares_log: bool
    measured_plans: dict[datetime, Fraction | None] = field(default_factory=dict)
    """直前計測型 and 逐次計測型 come from a log: kWh as net output, or None where no point arrived."""

    def has(self, column: str) -> bool:
        row = next(iter(self.rows.values()), None)
        return row is not None and column in self.meter[_PRESENT][row]

    def cell(self, slot: datetime, column: str) -> Any:
        return self.meter[column][self.rows[slot]] if slot in self.rows else None

    def place(self, slot: datetime, column: str) -> str:
        return self.meter.place(self.rows[slot], column) if slot in self.rows else self.meter.source

    def sides(self, slot: datetime) -> tuple[Side, Side]:
        """What it sends out, and what it draws. A side that it does not have is zero."""
        kind, share = self.keys.kind, Fraction(self.keys.metered_share)
        plan, actual, load_plan, load = (
            None if (kwh := self.cell(slot, name)) is None else Fraction(kwh)
            for name in ("plan_kwh", "actual_kwh", "load_plan_kwh", "load_kwh")
        )
        zero = Fraction()
        if kind == "battery":
            self._check_signs(slot)
        if kind == "demand":
            plan, actual, load_plan, load = zero, zero, plan, actual
        elif kind not in ("mixed", "battery"):
            load_plan = load = zero
        if kind in ("mixed", "battery") and not self.has("load_plan_kwh"):  # one figure, with a sign
            plan, load_plan = self._apart(slot, plan, "plan_charge_kwh")
        elif kind == "battery" and load_plan is None:
            load_plan = zero  # a charge plan that was not filed counts as zero
        if kind in ("mixed", "battery") and not self.has("load_kwh") and self.sites is None:
            actual, load = self._apart(slot, actual, "charge_kwh")
        drawn = self.sites.get(slot) if self.sites is not None else None if load is None else load / share
        if (net := self.measured_plans.get(slot)) is not None:
            plan, load_plan = max(net, zero), max(-net, zero)
        return Side(plan, actual), Side(load_plan, drawn)

    def _check_signs(self, slot: datetime) -> None:
        """Beside a column of charging, a negative figure would count that charging twice, or backwards."""
        for pair in (("plan_kwh", "load_plan_kwh"), ("actual_kwh", "load_kwh")):
            for column in pair if self.has(pair[1]) else ():
                if (self.cell(slot, column) or 0) < 0:
                    cause = msg(
                        "with {column}, discharging and charging are apart, and neither is negative.",
                        column=pair[1],
                    )
                    raise InputError(placed(self.place(slot, column), cause))

    def _apart(
        self, slot: datetime, net: Fraction | None, column: str
    ) -> tuple[Fraction | None, Fraction | None]:
        """A net figure as what went out and what came in. The column may say how much came in."""
        if net is None:
            return None, None
        least, given = max(-net, Fraction()), self.cell(slot, column)
        drawn = least if given is None else Fraction(given)
        if drawn < least:
            cause = msg("it is less than the {kwh} kWh that the net figure shows.", kwh=grouped_text(least))
            raise InputError(placed(self.place(slot, column), cause))
        return net + drawn, drawn


def resources_of(contract: BalancingContract, meter: Table, ledger: Ledger) -> list[Resource]:
    rows: defaultdict[str, dict[datetime, int]] = defaultdict(dict)
    awards: defaultdict[str, list[Award]] = defaultdict(list)
    filed, notes = read_awards(contract.awards_file) if contract.awards_file else ({}, [])
    for note in notes:
        ledger.note(note)
    names = sorted({*meter["resource"], *filed, *(each.name for each in contract.resources)} - {""})
    if len(names) > 1 and "" in (*meter["resource"], *filed):
        unnamed = meter.source if "" in meter["resource"] else str(contract.awards_file)
        raise InputError(
            placed(
                unnamed, msg("it needs a column resource, to tell {names} apart.", names=listed(names[:8]))
            )
        )
    only = names[0] if names else ""
    for row, name in enumerate(meter["resource"]):
        rows[name or only][meter.starts[row]] = row
        if award := award_in(meter, row):
            awards[name or only].append(award)
    if awards and (filed or contract.awards or any(each.awards for each in contract.resources)):
        raise InputError(
            placed(meter.source, msg("it has awards, and so has the contract or its file. Give them once."))
        )
    for name, found in filed.items():
        awards[name or only] += found
    known = {name: _keys(contract, name, meter.source) for name in names or [""]}
    if len(known) > 1 and (contract.awards or contract.sites_file):
        raise InputError(
            placed(meter.source, msg("it has several resources, so the contract needs [[resources]]."))
        )
    slots = {name: by_slot([*awards[name], *keys.awards]) for name, keys in known.items()}
    slots = _after_substitution(slots, str(contract.awards_file or meter.source))
    logs = Counter(keys.log for keys in known.values())
    return [
        Resource(name, keys, meter, rows[name], slots[name], _sites(keys, ledger), logs[keys.log] > 1)
        for name, keys in known.items()
    ]


def stated_kw(contract: BalancingContract, meter: Table) -> dict[str, Decimal]:
    """The largest award or upper limit that the files give each resource."""
    filed = read_awards(contract.awards_file)[0] if contract.awards_file else {}
    sizes = [(name, kw) for name, own in filed.items() for a in own for kw in (a.award_kw, a.upper_limit_kw)]
    for column in AWARD_COLUMNS:
        sizes += zip(meter["resource"], meter[column.name], strict=True) if column.unit == "kW" else ()
    return dict(sorted((name, kw) for name, kw in sizes if kw))


def _keys(contract: BalancingContract, name: str, source: str) -> ResourceKeys:
    if (keys := contract.keys_of(name)) is None:
        hint = did_you_mean(name, [each.name for each in contract.resources])
        raise InputError(placed(source, msg("the contract has no resource {name!r}.", name=name) + hint))
    return keys


def _after_substitution(
    slots: Mapping[str, Mapping[datetime, SlotAwards]], source: str
) -> dict[str, dict[datetime, SlotAwards]]:
    """A substitute (差替え) takes its kW off the original award, at no higher price (article 36)."""
    found = {name: {slot: list(each.awards) for slot, each in own.items()} for name, own in slots.items()}
    for name, slot, index, award in list(_each(found)):
        if award.substitute_for is None:
            continue
        replaced = found.get(award.substitute_for, {}).get(slot, []) if award.substitute_for != name else []
        fitting = [
            (number, rest)
            for number, old in enumerate(replaced)
            if old.substitute_for is None and (award.award_price or 0) <= (old.award_price or 0)
            if (rest := old.less(award))
        ]
        if not fitting:
            cause = msg(
                "{name} stands in for {other} at {slot}, which has no award of that product with {kw:,f} "
                "kW left "
                "at that price or a higher one.",
                name=name,
                other=award.substitute_for,
                slot=show(slot),
                kw=award.award_kw,
            )
            raise InputError(placed(source, cause))
        if award.award_price is not None:  # it stands in for the award that is nearest in price
            fitting.sort(key=lambda each: each[1].award_price or 0)
        number, old = fitting[0]
        replaced[number] = old
        if award.award_price is None:
            found[name][slot][index] = award.model_copy(update={"award_price": old.award_price})
    return {name: {slot: SlotAwards(each) for slot, each in own.items()} for name, own in found.items()}


def _each(
    found: Mapping[str, Mapping[datetime, Sequence[Award]]],
) -> Iterator[tuple[str, datetime, int, Award]]:
    for name, own in found.items():
        for slot, awards in own.items():
            yield from ((name, slot, index, award) for index, award in enumerate(awards))


def _sites(keys: ResourceKeys, ledger: Ledger) -> dict[datetime, Fraction] | None:
    """Each site is converted at the rate for its own voltage."""
    if keys.sites_file is None:
        return None
    loads = read_site_loads(keys.sites_file)
    for name in keys.site_loss_rates.keys() - loads.keys():
        raise InputError(
            placed(
                str(keys.sites_file), msg("it has no site {name!r}.", name=name) + did_you_mean(name, loads)
            )
        )
    for note in (note for load in loads.values() for note in load.notes):
        ledger.note(note)
    shares = {
        name: Fraction(1 - keys.site_loss_rates.get(name, keys.loss_rate or Decimal(0))) for name in loads
    }
    slots = set.intersection(*(set(load) for load in loads.values()))
    return {
        slot: sum((Fraction(loads[name][slot]) / shares[name] for name in loads), Fraction())
        for slot in slots
    }
