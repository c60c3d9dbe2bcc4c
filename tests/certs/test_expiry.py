import asyncio
import re
from datetime import UTC, datetime, timedelta

import aiohttp
import pytest

from certs.expiry import Expiries
from certs.folder import CertFolder
from gateway.background import running
from gateway.clock import RealClock, run_virtual
from shirei.console.server import control_on
from shirei.lab import expiry
from shirei.scenario.gateway import GatewayOptions, Listening, open_gateway
from shirei.scenario.model import read_resources


@pytest.fixture
def folder(tmp_path):
    return CertFolder.create(tmp_path / "certs", quick=True)


def warnings(folder, caplog, after_days, for_days, meanwhile=lambda: None):
    async def main(clock):
        async with running(expiry.watch_expiries(Expiries(folder), clock)):
            await asyncio.sleep(1)
            meanwhile()
            await asyncio.sleep(for_days * 86400)

    caplog.clear()
    run_virtual(main, datetime.now(UTC) + timedelta(days=after_days))
    return [re.sub(r" at \d.*? JST", "", line) for line in caplog.messages]


def test_the_centre_is_warned_of_from_thirty_days_before_and_then_daily(folder, caplog):
    line = "The certificate centre-ecc.crt expires. Run `shirei certs renew`, and start the gateway again."
    assert warnings(folder, caplog, 825 - 31, 0.9) == []
    assert warnings(folder, caplog, 825 - 30.5, 1.6) == [line, line]
    assert warnings(folder, caplog, 825 - 0.1, 0.2) == [line, line.replace("expires", "expired")]


def test_the_ca_and_a_brokers_own_files_are_watched_too(folder, caplog, tmp_path):
    assert "The certificate ca.crt expires. Make a new folder" in warnings(folder, caplog, 3640, 0)[1]
    expiries, theirs = Expiries(folder), CertFolder.create(tmp_path / "theirs", quick=True).issue("client")
    expiries.add_mqtt(folder.centre().certificate, folder.ca)
    expiries.add_mqtt(theirs.certificate, theirs.ca)
    assert [each.name for each in expiries.all() if each.holder == "mqtt"] == ["ca.crt", "client.crt"]


def test_resources_are_followed_as_they_are_enrolled_and_a_fleet_is_summed_up(folder, caplog):
    def enrol():
        for number in range(8):
            folder.issue(f"ven-{number}", days=20 - number)
        folder.withdraw("ven-7")

    folder.issue("lasting")
    *named, rest = warnings(folder, caplog, 0, 0.1, enrol)
    assert [line.split()[2] for line in named] == ["ven-6", "ven-5", "ven-4", "ven-3", "ven-2"]
    assert "soon will: 2." in rest


async def test_monitors_see_the_time_left_and_a_renewal_counts_only_after_a_restart(folder, tmp_path, caplog):
    class Later(RealClock):
        days = 0

        def now(self):
            return super().now() + timedelta(days=self.days)

    folder.issue("工場", days=10)
    clock, options = Later(), GatewayOptions(tmp_path, folder, Listening(control=control_on(port=0)))
    async with open_gateway(read_resources(None, clock.now()), options, clock, endless=True) as testbed:
        url, token = re.search(r"(http\S+)/#token=(\S+)", testbed.notices[-1]).groups()
        async with aiohttp.ClientSession(url, headers={"Authorization": f"Bearer {token}"}) as session:

            async def seen():
                async with session.get("/healthz") as health, session.get("/metrics") as metrics:
                    found = re.findall(r'left\{holder="(\w+)",name="(.+)"\} (\S+)', await metrics.text())
                    return health.status, {(who, name): round(int(s) / 86400) for who, name, s in found}

            left = {("ca", "ca.crt"): 3653, ("centre", "centre-ecc.crt"): 825, ("resource", "工場"): 10}
            assert await seen() == (200, left)
            assert "The certificate 工場 expires at" in caplog.text
            clock.days = 11
            assert (await seen())[0] == 200
            clock.days = 826
            folder._authority.sign("control centre", "centre", "ecc", ["localhost"], 2000).save(
                folder.centre().certificate, folder.centre().key
            )
            assert await seen() == (503, {key: days - 826 for key, days in left.items()})
