"""Makes a resource's emulated device, and tells the journal what settlement will need."""

import logging
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial

from emulators.aggregator import Aggregator
from emulators.thermal import ThermalPlant
from gateway.mqtt.settings import MqttSettings
from groundwork.instants import zoned
from groundwork.messages import msg
from market.loads import read_load, read_plan
from market.slots import SLOT
from shirei.accounting.assessment import AssessmentAsked
from shirei.accounting.baselines import moved
from shirei.accounting.facts import Contracted, Declared, HistoryGiven, Planned
from shirei.lab.resource_keys import Resource
from shirei.lab.resources import Action
from shirei.lab.testbed import Testbed
from shirei.scenario.mqtt import make_aggregator

log = logging.getLogger(__name__)


async def declare(testbed: Testbed, resource: Resource, seed: int, mqtt: MqttSettings | None) -> None:
    now, name = testbed.clock.now(), resource.name
    # An emulator's files move with its scenario, by whole slots. A real device's are of the real days.
    shift = resource.aggregator.shift if resource.aggregator else testbed.shift * resource.emulated
    shift = round(shift / SLOT) * SLOT
    testbed.journal.append(
        Declared(
            at=now,
            resource=name,
            quantity=resource.quantity,
            emulated=resource.emulated,
            baseline=resource.baseline,
            dr_days=resource.dr_days,
            slots_moved=shift // SLOT,
        )
    )
    resource = _under_its_outage_plan(testbed, resource)
    if resource.assessment:
        testbed.journal.append(AssessmentAsked(at=now, resource=name, terms=resource.assessment))
    if resource.contract:
        testbed.journal.append(Contracted.of(now, name, resource.contract))
    if resource.aggregator:
        aggregator = await make_aggregator(testbed, name, resource.aggregator.seeded(seed), mqtt)
        _add_aggregator(testbed, resource, aggregator, shift)
    if resource.generator:
        plant = testbed.devices[name] = ThermalPlant(resource.generator, now)
        if not resource.plan_file:
            await testbed.plan_by_slot(name, lambda slot: plant.planned_kwh(slot, slot + SLOT))
    known: set[datetime] = set()
    if resource.history_file and (history := read_load(resource.history_file, resource.table)):
        testbed.journal.append(HistoryGiven.of(now, name, moved(history, shift)))
        known |= history.keys()
        testbed.assume(name, history.notes)
    if resource.plan_file and (plan := read_plan(resource.plan_file, resource.table)):
        testbed.journal.append(Planned.of(now, name, moved(plan, shift)))
        known |= {slot for slot in plan if slot + SLOT > testbed.start}
        testbed.assume(name, plan.notes)
    oldest = testbed.start - timedelta(days=resource.baseline.lookback_days)
    needs_baseline = resource.contract and resource.quantity == "load" and not resource.emulated
    if needs_baseline and max(known, default=oldest) <= oldest:
        # Said now, since a run in real time would otherwise take hours to say it.
        log.warning(
            "%s has no plan_file or history_file for these days, so its statement will lack a baseline. "
            "`shirei report` takes --plan and --history afterwards.",
            name,
        )


def _under_its_outage_plan(testbed: Testbed, resource: Resource) -> Resource:
    if (outage := resource.outage) is None:
        return resource
    plan, contract = outage.read(), resource.contract
    testbed.assume(resource.name, plan.notes)
    if contract:
        contract = outage.entered(contract, plan, testbed.start)
    return resource.model_copy(
        update={
            "aggregator": resource.aggregator and outage.derated(resource.aggregator, plan),
            "generator": resource.generator and outage.derated(resource.generator, plan),
            "contract": contract,
        }
    )


def _add_aggregator(testbed: Testbed, resource: Resource, aggregator: Aggregator, shift: timedelta) -> None:
    testbed.devices[resource.name] = aggregator
    for site in aggregator.settings.sites:
        testbed.assume(
            resource.name, read_load(site.load_file, site.load_table).notes if site.load_file else ()
        )
    today = zoned(testbed.start - shift).date()
    # One day more than the look-back, for an adjustment window that reaches into the day before.
    days = aggregator.undisturbed_kwh(today - timedelta(days=resource.baseline.lookback_days + 1), today)
    if history := {slot: kwh for slot, kwh in moved(days, shift).items() if slot < testbed.start}:
        testbed.journal.append(HistoryGiven.of(testbed.clock.now(), resource.name, history))
    testbed.lab.offer(
        resource.name,
        Action("fault-drop-site", msg("Drop a site"), _when(testbed, partial(_drop, aggregator))),
        Action(
            "restore",
            msg("Restore its sites"),
            _when(testbed, partial(_restore, aggregator)),
        ),
    )


def _when(
    testbed: Testbed, act: Callable[[datetime], str]
) -> Callable[[Decimal | None, str], Awaitable[str]]:
    async def perform(kw: Decimal | None, by: str) -> str:
        return act(testbed.clock.now())

    return perform


def _drop(aggregator: Aggregator, now: datetime) -> str:
    site = next((name for name, site in aggregator.sites.items() if site.responding), None)
    if site is None:
        return "Every site has dropped out already."
    aggregator.drop(site, now)
    return f"Site {site} dropped out."


def _restore(aggregator: Aggregator, now: datetime) -> str:
    for site in aggregator.sites:
        aggregator.restore(site, now)
    return "The dropped sites respond again."
