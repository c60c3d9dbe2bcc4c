"""openleadr's stock VEN, on its own timers, against the real `shirei serve` process."""

import asyncio
import json
import re
import sys
from datetime import timedelta
from decimal import Decimal

from gateway.facts import Reading
from gateway.journal import JournalReader
from tests.gateway.openadr.vtn.rig import stock_ven


async def test_registration_issue_change_cancel_accept_reject_and_telemetry(tmp_path, lab_certs, shirei):
    data = tmp_path / "data"
    command = ["serve", "--certs", lab_certs.path, "--data", data, "--port", "0", "--poll-seconds", "1"]
    gateway = await asyncio.create_subprocess_exec(
        sys.executable,
        "-m",
        "shirei",
        *command,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    replied = asyncio.Event()

    async def dispatch(*arguments):
        ran = await asyncio.to_thread(shirei, "dispatch", *arguments, "--data", data, "--json")
        assert ran.status == 0, ran.err
        return json.loads(ran.out)

    async def answered():
        while (order := (await dispatch("list"))["dispatches"][0])["answer"] is None:
            await replied.wait()
            replied.clear()
        return order["revision"], order["status"], order["answer"]

    try:
        async with asyncio.timeout(100):
            said = b""
            while not (url := re.search(rb"https://\S+/2\.0b", said)):
                assert not gateway.stdout.at_eof(), said.decode()
                said += await gateway.stdout.readline()
            order = await dispatch(
                "issue", "--to", "ven-rsa", "--start", "+60", "--minutes", "30", "--kw", "1000"
            )
            ven = stock_ven(url[0].decode(), lab_certs.credentials("ven-rsa"))
            ven.add_hook("after_parse_xml", lambda *_: replied.set())
            ven.add_report(lambda: 812.5, "site", "real_power", scale="k", sampling_rate=timedelta(seconds=1))
            await ven.run()
            try:
                assert await answered() == (0, "pending", "accepted")
                await dispatch("change", order["id"], "--kw", "3000")
                assert await answered() == (1, "pending", "rejected")
                await dispatch("change", order["id"], "--kw", "500")
                assert await answered() == (2, "pending", "accepted")
                await dispatch("cancel", order["id"])
                assert await answered() == (3, "cancelled", "accepted")
            finally:
                await ven.stop()
    finally:
        if gateway.returncode is None:
            gateway.kill()  # whatever it acknowledged must be on disk already
        await gateway.communicate()
    assert ven.seen == [("far", [1000]), ("far", [3000]), ("far", [500]), ("cancelled", [500])]
    with JournalReader(data / "journal.sqlite") as reader:
        assert {(r.resource, r.value, r.unit) for r in reader.facts(Reading)} == {
            ("ven-rsa", Decimal("812.5"), "kW")
        }
