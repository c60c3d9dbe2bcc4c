import asyncio
import sqlite3
from dataclasses import replace
from decimal import Decimal

import pytest

from gateway.facts import Breach, Reading
from gateway.openadr import messages as m
from gateway.openadr.signatures import Signer, is_signed
from gateway.orders import OrderAnswered
from groundwork.errors import InputError
from tests.gateway.openadr.vtn.rig import CODEC, MINUTE, START, answer, metadata, point, update

CREATE = m.CreatePartyRegistration(request_id="r", http_pull_model=True)


def test_refusals_come_in_the_reply_that_fits(play):
    async def script(rig):
        ven = await rig.peer()
        assert (await ven.send(m.QueryRegistration(request_id="q"))).ven_id is None
        for message, reply_type, code in (
            (m.Poll(ven_id="ven-1"), m.Response, 463),
            (m.RequestEvent(request_id="q", ven_id="ven-1"), m.DistributeEvent, 463),
            (m.UpdateReport(request_id="q"), m.UpdatedReport, 463),
            (replace(CREATE, ven_id="ven-2"), m.CreatedPartyRegistration, 463),
            (replace(CREATE, registration_id="old"), m.CreatedPartyRegistration, 452),
            (replace(CREATE, transport_name="xmpp"), m.CreatedPartyRegistration, 454),
            (
                replace(CREATE, http_pull_model=False, transport_address="http://127.0.0.1:1"),
                m.CreatedPartyRegistration,
                454,
            ),
            (CREATE, m.CreatedPartyRegistration, 200),
            (m.Poll(ven_id="VEN-1"), m.Response, 452),
            (m.DistributeEvent(request_id="q", vtn_id="V"), m.Response, 459),
            (m.CancelReport(request_id="q", report_request_ids=("x",)), m.CanceledReport, 452),
        ):
            reply = await ven.send(message)
            assert (type(reply), reply.response.code) == (reply_type, code)
            assert reply.response.request_id == getattr(message, "request_id", "")

    play(script)


def test_renewal_keeps_reports_and_cancellation_from_either_side_ends_all(play):
    async def script(rig):
        ven = await rig.peer()
        [request] = await ven.register(metadata(point("load")))
        known = (await ven.send(m.QueryRegistration(request_id="q"))).registration_id
        await rig.vtn.request_reregistration("ven-1")
        assert isinstance(await ven.poll(), m.RequestReregistration)
        assert (
            await ven.send(replace(CREATE, registration_id=known, ven_id="ven-1"))
        ).registration_id == known
        assert (await ven.send(update(request, load=1))).response.ok
        assert isinstance(await ven.poll(), m.Response)

        for _ in range(2):
            assert (
                await ven.send(m.CancelPartyRegistration(request_id="c", registration_id=known))
            ).response.ok
        assert (await ven.poll()).response.code == 463
        with pytest.raises(InputError, match="not registered"):
            await rig.vtn.cancel_registration("ven-1")

        await ven.register()
        await rig.vtn.cancel_registration("ven-1")
        for _ in range(3):  # it never confirms
            assert isinstance(await ven.poll(), m.CancelPartyRegistration)
            await asyncio.sleep(30)
        await ven.poll()
        assert (await ven.poll()).response.code == 463
        assert "sent 3 times, and never answered" in await rig.breaches()

    play(script)


def test_a_bent_rule_is_recorded_once_and_refuses_nothing(play):
    async def script(rig):
        ven = await rig.peer()
        [request] = await ven.register(metadata(point("load")))
        for minute in range(-3, 0):
            bent = update(request, (START + minute * MINUTE).replace(tzinfo=None), ven_id=None, load=1)
            assert (await ven.send(replace(bent, schema_version=None))).response.ok
        assert sorted(breach.rule for breach in await rig.facts(Breach)) == [1, 508, 509]
        assert len(await rig.facts(Reading)) == 3

    play(script)


def test_after_a_restart_a_ven_carries_on_and_its_retries_are_known(play):
    async def before(rig):
        ven = await rig.peer()
        [request] = await ven.register(metadata(point("load", m.Unit.power("M"))))
        await rig.issue()
        await ven.poll()
        await ven.send(answer("a", 0))
        await ven.send(update(request, START - 2 * MINUTE, load="1.5"))
        await rig.issue("b")
        await rig.vtn.request_usage("ven-1")
        return request

    async def after(rig):
        ven = await rig.peer()
        again = update(request, START - 2 * MINUTE, load="1.5")
        for message in (answer("a", 0), again, update(request, START - MINUTE, load=2)):
            assert (await ven.send(message)).response.ok
        assert [reading.value for reading in await rig.facts(Reading)] == [1500, 2000]
        assert len(await rig.facts(OrderAnswered)) == 1
        assert [(await ven.poll()).name for _ in range(3)] == [
            "oadrDistributeEvent",
            "oadrCreateReport",
            "oadrResponse",
        ]

    request = play(before)
    play(after, start=START + 2 * MINUTE)


def test_nothing_is_acknowledged_while_the_disk_is_full_and_nothing_is_lost(play, monkeypatch):
    def full(rows):
        raise sqlite3.OperationalError("database or disk is full")

    async def script(rig):
        ven = await rig.peer()
        [request] = await ven.register(metadata(point("load")))
        await rig.issue()
        report = update(request, load=7)
        for message in (report, m.Poll(ven_id="ven-1")):
            with monkeypatch.context() as patch:
                patch.setattr(rig.journal, "_insert", full)
                assert [
                    (await ven.post(message.service, CODEC.encode(message))).status for _ in range(2)
                ] == [503, 503]
            await asyncio.sleep(2)
        assert (await ven.send(report)).response.ok
        assert [reading.value for reading in rig.journal.reader.facts(Reading)] == [Decimal(7)]
        assert (await ven.poll()).events[0].event_id == "a"

    play(script, event={"response_required": "never"})


def test_a_ven_that_registers_with_signatures_must_use_them(play, lab_certs):
    async def script(rig):
        ven, files = await rig.peer(), lab_certs.credentials("ven-1")
        signer = Signer.from_files(files.certificate, files.key)

        async def outcome(service, data):
            reply, root = CODEC.decode((await ven.post(service, data)).body)
            assert is_signed(root)
            return reply.response

        create = signer.sign(CODEC.encode(replace(CREATE, xml_signature=True)), START)
        assert (await outcome("EiRegisterParty", create)).ok
        assert "replay" in (await outcome("EiRegisterParty", create)).description
        assert (await outcome("OadrPoll", CODEC.encode(m.Poll(ven_id="ven-1")))).code == 463

    play(script)
