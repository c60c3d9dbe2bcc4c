"""Makes a resource's emulated device, and tells the journal what settlement will need."""

import logging
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial

from emulators.device import Device, DeviceAction
from emulators.table import running_device
from gateway.mqtt.settings import MqttSettings
from groundwork.instants import zoned
from groundwork.messages import msg
from market.loads import read_load, read_plan
from market.slots import SLOT
from shirei.accounting.baselines import moved
from shirei.accounting.facts import AssessmentAsked, Contracted, Declared, HistoryGiven, Planned, Rated
from shirei.lab.resource_keys import Resource
from shirei.lab.resources import Action
from shirei.lab.testbed import Testbed
from shirei.scenario.mqtt import broker_for
from shirei.scenario.plans import file_forecast, file_plan

log = logging.getLogger(__name__)


async def declare(testbed: Testbed, resource: Resource, seed: int, mqtt: MqttSettings | None) -> None:
    now, name = testbed.clock.now(), resource.name
    # An emulator's files move with its scenario, by whole slots. A real device's are of the real days.
    shift = resource.device.moved_by(testbed.shift) if resource.device else timedelta(0)
    shift = round(shift / SLOT) * SLOT
    terms = resource.assessment_terms()
    awarded = terms is not None and bool(terms.awards)
    testbed.journal.append(
        Declared(
            at=now,
            resource=name,
            quantity=resource.quantity,
            emulated=resource.emulated,
            baseline=resource.baseline,
            dr_days=resource.dr_days,
            slots_moved=shift // SLOT,
            filed_loss_rate=(terms.loss_rate or Decimal(0)) if terms and awarded else None,
        )
    )
    if resource.takes_power:
        testbed.lab.orders.taking_power.add(name)
    if resource.rating_kw or resource.takes_power:
        rated = Rated(at=now, resource=name, rated_kw=resource.rating_kw, two_way=resource.takes_power)
        testbed.journal.append(rated)
    resource = _under_its_outage_plan(testbed, resource)
    if terms:
        testbed.journal.append(AssessmentAsked(at=now, resource=name, terms=terms))
    if contract := resource.awarded_contract():
        testbed.journal.append(Contracted.of(now, name, contract, resource.energy_contract))
    if settings := resource.device:
        broker = broker_for(testbed, name, mqtt) if mqtt and settings.needs_broker else None
        device = await testbed.enter(running_device(name, settings.seeded(seed), now, broker))
        await _add_device(testbed, resource, device, shift)
        if terms and terms.call_product is None and not resource.plan_file:
            await file_forecast(testbed, name, device, terms)
    if terms and terms.call_product is None and resource.plan_file:
        file_plan(testbed, name, resource.plan_file, resource.table, shift)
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
    if needs_baseline and not awarded and max(known, default=oldest) <= oldest:
        # Said now, since a run in real time would otherwise take hours to say it.
        log.warning(
            msg(
                "{name} has no plan_file or history_file for these days, so its statement will lack a "
                "baseline. `shirei report` takes --plan and --history afterwards.",
                name=name,
            )
        )


def _under_its_outage_plan(testbed: Testbed, resource: Resource) -> Resource:
    if (outage := resource.outage) is None:
        return resource
    plan, contract = outage.read(), resource.contract
    testbed.assume(resource.name, plan.notes)
    if contract:
        contract = outage.entered(contract, plan, testbed.start)
    device = resource.device and outage.derated(resource.device, plan)
    return resource.with_device(device).model_copy(update={"contract": contract})


async def _add_device(testbed: Testbed, resource: Resource, device: Device, shift: timedelta) -> None:
    name = resource.name
    testbed.devices[name] = device
    testbed.assume(name, device.settings.notes())
    if device.settings.has_plan and not resource.plan_file:
        await testbed.plan_by_slot(name, lambda slot: device.planned_kwh(slot, slot + SLOT))
    today = zoned(testbed.start - shift).date()
    # One day more than the look-back, for an adjustment window that reaches into the day before.
    days = device.undisturbed_kwh(today - timedelta(days=resource.baseline.lookback_days + 1), today)
    if history := {slot: kwh for slot, kwh in moved(days, shift).items() if slot < testbed.start}:
        testbed.journal.append(HistoryGiven.of(testbed.clock.now(), name, history))

    async def perform(action: DeviceAction, kw: Decimal | None, by: str) -> str:
        return action.perform(testbed.clock.now())

    testbed.lab.offer(
        name, *(Action(each.name, each.label, partial(perform, each)) for each in device.actions())
    )
