"""Both ends' logic, with the messages carried by hand."""

from datetime import datetime, timedelta

import pytest

from emulators.aggregator import AggregatorSettings
from emulators.aggregator.fleet.aggregator import FleetAggregator
from emulators.aggregator.fleet.messages import SiteReport
from emulators.aggregator.fleet.site import SiteController
from emulators.aggregator.site import make_sites
from emulators.device import Instruction
from emulators.ven.running import DeviceResource
from gateway.mqtt.settings import MqttSettings
from groundwork.instants import JST

SITE = {"profile": "flat", "load_kw": 1000, "capacity_kw": 600, "noise_percent": 0, "rebound_percent": 0}
SETTINGS = AggregatorSettings(sites=[{"name": name, **SITE} for name in "ab"], remote_sites=True)


def at(seconds):
    return datetime(2026, 7, 21, 14, tzinfo=JST) + timedelta(seconds=seconds)


@pytest.fixture
def fleet():
    fleet = FleetAggregator(SETTINGS, MqttSettings(), at(0))
    fleet.follow([Instruction(at(300), at(3900), 500, "delta")], at(0))
    return fleet


def site(said):
    return SiteController(make_sites(SETTINGS, at(0))["a"], said.append)


def order(fleet, seconds):
    return fleet.orders(at(seconds))["a"].model_dump_json().encode()


def report(seconds, kwh=None, **more):
    return SiteReport(at=at(seconds), power_kw=3600, energy_kwh=seconds if kwh is None else kwh, **more)


def test_a_duplicate_or_overtaken_order_changes_nothing(fleet):
    controller, first = site(said := []), order(fleet, 0)
    controller.take(first, at(0))
    controller.take(first, at(1))
    assert controller.report(at(400)).power_kw == 750
    fleet.follow([], at(400))
    controller.take(order(fleet, 400), at(400))
    controller.take(first, at(401))
    assert controller.report(at(600)).power_kw == 1000
    assert said == [
        "a: cuts up to 250.0 kW from 2026-07-21 14:05 to 2026-07-21 15:05 JST.",
        "a: no cut is ordered.",
    ]


def test_an_order_lasts_only_while_it_is_renewed(fleet):
    controller = site(said := [])
    controller.take(order(fleet, 0), at(0))
    controller.take(order(fleet, 600), at(600))
    assert [controller.report(at(seconds)).power_kw for seconds in (1499, 1600)] == [750, 1000]
    controller.take(order(fleet, 1600), at(2500))
    assert controller.report(at(2700)).power_kw == 1000
    assert said[1:] == [
        "a: its order expired, so it returns to plan.",
        "a: ignored an order that had expired.",
    ]


@pytest.mark.parametrize(
    "cuts",
    [
        "[",
        '[{"start": "2026-07-21T05:00:00", "end": "2026-07-21T06:00:00", "kw": 1}]',
        '[{"start": "2026-07-21T06:00:00Z", "end": "2026-07-21T05:00:00Z", "kw": 1}]',
        '[{"start": "2026-07-21T05:00:00Z", "end": "9999-07-21T05:00:00Z", "kw": 1}]',
        '[{"start": "2026-07-21T05:00:00Z", "end": "2026-07-21T06:00:00Z", "kw": NaN}]',
    ],
)
def test_an_unreadable_order_is_named_and_the_last_one_stands(fleet, cuts):
    controller = site(said := [])
    controller.take(order(fleet, 0), at(0))
    controller.take(
        f'{{"seq": {10**15}, "expires_at": "2026-07-22T00:00:00Z", "cuts": {cuts}}}'.encode(), at(1)
    )
    assert "cannot read" in said[-1]
    assert controller.report(at(400)).power_kw == 750


def test_the_others_make_up_for_a_silent_site_and_the_meter_has_a_gap(fleet):
    resource = DeviceResource(fleet, at(0))
    for name in "ab":
        fleet.hear(name, report(5), at(5))
    assert resource.sample(at(10)).energy_kwh == pytest.approx(20)
    fleet.hear("a", report(25), at(25))
    assert fleet.check_presence(at(25)) == [("b", False)]
    assert [[cut.kw for cut in each.cuts] for each in fleet.orders(at(25)).values()] == [[500], []]
    assert resource.sample(at(25)).energy_kwh is None
    fleet.hear("b", report(30), at(30))
    assert fleet.check_presence(at(30)) == [("b", True)]
    assert resource.sample(at(30)).energy_kwh == pytest.approx(60)
    fleet.hear("b", report(31, responding=False), at(31))
    assert (fleet.check_presence(at(31)), fleet.meter_known) == ([("b", False)], True)


def test_sites_are_not_given_up_for_the_brokers_silence_until_their_orders_expire(fleet):
    fleet.broker_changed(at(5), up=False)
    assert fleet.check_presence(at(600)) == []
    assert fleet.refusal(Instruction(at(5000), at(6000), 1000, "delta"), at(600)) is None
    assert len(fleet.check_presence(at(606))) == 2
    assert "can shed 0 kW" in fleet.refusal(Instruction(at(5000), at(6000), 1000, "delta"), at(606))


def test_the_meter_runs_on_through_delays_duplicates_and_a_restarted_site(fleet):
    for seconds, message in ((5, report(5)), (10, report(8)), (11, report(5)), (15, report(15, kwh=0))):
        fleet.hear("a", message, at(seconds))
        fleet.advance(at(seconds))
        assert fleet.energy_kwh == pytest.approx(seconds, abs=0.001)
