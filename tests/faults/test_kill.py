"""SIGKILL at seeded moments, during mutual-TLS traffic of orders, answers and readings."""

import asyncio
import contextlib
import random
import signal
import time
from collections import Counter

import aiohttp
import pytest

from gateway.journal import Journal
from tests.faults.processes import Command, serving
from tests.faults.traffic import Operator, Ven, calling, control_api, recorded

NAMES = ("ven-1", "ven-2")
SEEDS, KILLS = range(8), 25


class Trial:
    def __init__(self, certs, data, seed, tamper=None):
        self.certs, self.data, self.tamper = certs, data, tamper
        self.random, self.acknowledged = random.Random(seed), set()
        self.vens = [Ven(name, self.acknowledge) for name in NAMES]
        self.operator = Operator(NAMES, self.acknowledge)
        self.left = -1

    def acknowledge(self, entry):
        # A moment is a count of acknowledgements and a delay, so that it is in traffic on any machine.
        self.acknowledged.add(entry)
        self.left -= 1
        if self.left == 0:
            asyncio.get_running_loop().call_later(self.delay, self.gateway.kill)

    def check(self):
        stored = recorded(self.data)
        assert not self.acknowledged - stored.keys(), "acknowledged, and lost"
        assert max(stored.values(), default=1) == 1, "stored twice"
        keys = [entry[1] for entry in stored if entry[0] == "order"]
        assert len(keys) == len(set(keys)), "ordered twice"

    async def live_and_die(self):
        with serving(self.certs, self.data, tamper=self.tamper) as self.gateway:
            self.check()
            async with contextlib.AsyncExitStack() as stack:
                callers = {self.operator: await stack.enter_async_context(control_api(self.data))}
                first = not self.acknowledged
                for ven in self.vens:
                    peer = calling(self.gateway.url, self.certs, ven.name)
                    callers[ven] = await stack.enter_async_context(peer)
                    if first:
                        await ven.register(callers[ven])
                self.left = self.random.randint(1, 12)
                self.delay = self.random.choice((0, self.random.uniform(0, 0.005)))
                await asyncio.gather(*(keep_calling(*each) for each in callers.items()))
        assert self.gateway.status == -signal.SIGKILL, self.gateway.said

    async def run(self, kills):
        for _ in range(kills):
            await self.live_and_die()
        with serving(self.certs, self.data):
            self.check()


async def keep_calling(caller, link):
    with contextlib.suppress(aiohttp.ClientError):
        while True:
            await caller.step(link)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
async def test_what_was_acknowledged_is_there_once_and_vens_carry_on(lab_certs, tmp_path, seed):
    trial = Trial(lab_certs, tmp_path, seed)
    await trial.run(KILLS)
    kinds = Counter(entry[0] for entry in trial.acknowledged)
    assert min(kinds["order"], kinds["answer"], kinds["reading"]) >= 5, kinds


def acknowledge_early():
    async def record(self, *facts):
        self._linger_seconds = 600
        self._waiting += facts

    Journal.record = record


async def test_a_gateway_that_acknowledges_before_it_commits_is_caught(lab_certs, tmp_path):
    with pytest.raises(AssertionError, match="acknowledged, and lost"):
        await Trial(lab_certs, tmp_path, 0, acknowledge_early).run(1)


def test_a_kill_while_the_journal_is_being_made_leaves_a_folder_that_opens(lab_certs, tmp_path):
    for moment in (0, 2, 5):
        data = tmp_path / str(moment)
        gateway = Command("serve", "--certs", lab_certs.path, "--data", data, "--port", 0)
        while not data.exists():
            time.sleep(0.0002)
        time.sleep(moment / 1000)
        gateway.kill()
        gateway.finish()
        with serving(lab_certs, data) as again:
            assert not recorded(data)
        assert again.status == 0
