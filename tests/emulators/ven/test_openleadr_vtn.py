"""Our VEN against a VTN that somebody else wrote."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from openleadr import OpenADRServer, objects
from openleadr.service import VTNService

from certs.certificate import der_of, fingerprint, read_holder
from emulators.aggregator import Aggregator, AggregatorSettings
from emulators.ven import running_ven
from gateway.clock import run_virtual
from gateway.openadr.ven.settings import VenSettings

SITE = {"name": "a", "profile": "flat", "load_kw": 1000, "capacity_kw": 600, "noise_percent": 0}


def dispatch(name, start, kw):
    interval = objects.Interval(dtstart=start, duration=timedelta(minutes=4), signal_payload=kw)
    power = objects.Measurement(
        name="powerReal",
        description="RealPower",
        unit="W",
        scale="k",
        power_attributes=objects.PowerAttributes(),
    )
    return objects.Event(
        event_descriptor=objects.EventDescriptor(
            name, 0, "oadr://their.context", "far", created_date_time=start
        ),
        event_signals=[objects.EventSignal([interval], "LOAD_DISPATCH", "delta", "s", measurement=power)],
        targets=[objects.Target(ven_id="ven-1")],
    )


@pytest.mark.filterwarnings("ignore")  # openleadr's own
def test_an_event_from_openleadr_is_answered_delivered_and_reported_over_mutual_tls(lab_certs, monkeypatch):
    centre, ours = lab_certs.centre("ecc"), lab_certs.credentials("ven-1")
    # openleadr reads the wall clock, so virtual time starts from it, and it keeps its settings on a class.
    start = datetime.now(UTC).replace(second=0, microsecond=0)
    for name in ("ven_lookup", "_create_message", "verify_message_signatures"):
        monkeypatch.setattr(VTNService, name, getattr(VTNService, name, None), raising=False)
    known = {
        "ven_id": "ven-1",
        "registration_id": "r",
        "fingerprint": fingerprint(der_of(read_holder(ours.certificate))),
    }
    answers, loads, entries = {}, {}, []

    def on_answer(ven_id, event_id, opt_type):
        answers[event_id] = opt_type

    async def on_register_report(report):
        usage = report["report_name"] == "METADATA_TELEMETRY_USAGE"
        return [("load", on_loads, timedelta(minutes=1))] if usage else None

    def on_loads(data):
        loads.update({(at - start) // timedelta(minutes=1): kw for at, kw in data})

    async def main(clock):
        vtn = OpenADRServer(
            "their-vtn",
            http_port=0,
            http_cert=centre.certificate,
            http_key=centre.key,
            http_ca_file=centre.ca,
            ven_lookup=lambda ven_id: known,
            verify_message_signatures=False,
            requested_poll_freq=timedelta(seconds=30),
        )
        vtn.add_handler("on_create_party_registration", lambda payload: (payload["ven_name"], "r"))
        vtn.add_handler("on_register_report", on_register_report)
        await vtn.run()
        url = f"https://127.0.0.1:{vtn.app_runner.addresses[0][1]}"
        device, settings = (
            Aggregator(AggregatorSettings(sites=[SITE]), start),
            VenSettings(any_market_context=True),
        )
        try:
            async with running_ven(
                "ven-1", device, url, ours, clock, settings=settings, listener=entries.append
            ):
                await asyncio.sleep(5)
                vtn.add_raw_event("ven-1", dispatch("fits", start + timedelta(minutes=10), 400.0), on_answer)
                vtn.add_raw_event("ven-1", dispatch("too-big", start + timedelta(hours=1), 900.0), on_answer)
                await asyncio.sleep(15 * 60)
        finally:
            await vtn.stop()

    run_virtual(main, start)
    assert [each.text for each in entries if each.kind in ("failed", "refused", "was_refused")] == []
    assert answers == {"fits": "optIn", "too-big": "optOut"}
    assert [loads[minute] for minute in (0, 7, 10, 11, 12, 13)] == [1000, 1000, 600, 600, 600, 600]
