"""The bundled VEN as a process for --launch, which crashes when an event is cancelled."""

import asyncio
import os
from pathlib import Path

from certs.tls import Credentials
from emulators.aggregator import Aggregator
from emulators.aggregator.settings import BUNDLED
from emulators.ven import running_ven
from emulators.ven_faults.patches import Patch, patched
from gateway.clock import run_real
from gateway.openadr.ven.events import Events


def receive(good, _, distribution, now):
    if any(event.status == "cancelled" for event in distribution.events):
        print("cannot cancel")
        os._exit(9)
    return good(distribution, now)


async def main(clock):
    files = Credentials(*(Path(os.environ[f"SHIREI_{name}"]) for name in ("CERT", "KEY", "CA")))
    device, variant = Aggregator(BUNDLED, clock.now()), patched([Patch(Events, "receive", receive)])
    async with running_ven("ven", device, os.environ["SHIREI_VTN_URL"], files, clock, variant=variant):
        await asyncio.sleep(120)


if __name__ == "__main__":
    run_real(main)
