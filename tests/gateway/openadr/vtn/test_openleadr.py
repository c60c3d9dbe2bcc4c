"""openleadr's stock VEN against our VTN, over mutual TLS."""

import re
from datetime import timedelta
from decimal import Decimal

import pytest
from openleadr.objects import Target

from certs.certificate import der_of, fingerprint, read_holder
from gateway.clock import RealClock
from gateway.facts import Breach, Reading, WireMessage
from gateway.openadr.vtn.facts import VenRegistered
from tests.gateway.openadr.vtn.rig import MINUTE, Rig, stock_ven


async def test_it_goes_through_every_step_of_a_dispatch(tmp_path, lab_certs):
    async with Rig(RealClock(), tmp_path, lab_certs, poll_seconds=3600) as rig:
        ven = stock_ven(rig.vtn.url, lab_certs.credentials("ven-1"))
        for measurement, value in (("real_power", 1234567.0), ("real_energy", 5.0), ("voltage", 200.0)):
            ven.add_report(
                lambda value=value: value, "site", measurement, sampling_rate=timedelta(minutes=30)
            )
        await rig.issue("early")
        await ven.run()
        rig.push_async_callback(ven.stop)
        assert rig.book.get("early").answer == "accepted"

        async def answer_to(order_id):
            await ven._poll()
            return rig.book.get(order_id).answer

        await rig.change("early", kw=Decimal(3000))
        assert await answer_to("early") == "rejected"
        await rig.issue("running", after=-MINUTE, kw=500)
        assert await answer_to("running") == "accepted"
        await rig.change("running", kw=Decimal("750.5"))
        assert await answer_to("running") == "accepted"
        await rig.cancel("running")
        assert await answer_to("running") == "accepted"
        assert ven.seen == [
            ("far", [1000]),
            ("far", [3000]),
            ("active", [500]),
            ("active", [500, 750.5]),
            ("cancelled", [500, 750.5]),
        ]

        await ven.update_report(ven.report_requests[0]["report_request_id"])
        await rig.until(lambda: list(rig.journal.reader.facts(Reading)))
        readings = {(r.point, r.quantity, r.value, r.unit) for r in await rig.facts(Reading)}
        assert readings == {("site", "load", Decimal("1234.567"), "kW")}

        await ven.create_opt(
            "optIn", "participating", [Target(ven_id="ven-1")], event_id="early", modification_number=1
        )
        assert rig.book.get("early").answer == "accepted"

        await rig.vtn.request_reregistration("ven-1")
        await ven._poll()
        assert [fact.renewed for fact in await rig.facts(VenRegistered)] == [False, True]
        await rig.vtn.cancel_registration("ven-1")
        await ven._poll()
        assert (ven.registration_id, rig.vtn.status("ven-1").registered) == (None, False)

        messages = await rig.facts(WireMessage)
        codes = {code for each in messages for code in re.findall(rb"responseCode>(\d+)<", each.body)}
        assert codes == {b"200"}
        assert "(refused)" not in {each.name for each in messages}
        assert {breach.rule for breach in await rig.facts(Breach)} == {331}


@pytest.mark.parametrize(("name", "key"), [("ven-1", "rsa"), ("ven-rsa", "ecc")])
async def test_each_end_accepts_the_others_signatures(tmp_path, lab_certs, name, key):
    async with Rig(RealClock(), tmp_path, lab_certs, signatures={"required": True, "key": key}) as rig:
        ours = fingerprint(der_of(read_holder(lab_certs.centre(key).certificate)))
        ven = stock_ven(rig.vtn.url, lab_certs.credentials(name), vtn_fingerprint=ours)
        rig.push_async_callback(ven.stop)
        await rig.issue(to=name)
        await ven.create_party_registration()
        await ven.sync_events()
        assert rig.book.get("a").answer == "accepted", await rig.breaches()
