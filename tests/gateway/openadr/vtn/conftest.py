import pytest

from gateway.clock import run_virtual
from tests.gateway.openadr.vtn.rig import START, Rig


@pytest.fixture
def play(tmp_path, lab_certs):
    """Runs `script(rig)` in virtual time. A second call is a restart on the same journal."""

    def run(script, certs=lab_certs, start=START, **profile):
        async def main(clock):
            async with Rig(clock, tmp_path, certs, **profile) as rig:
                return await script(rig)

        return run_virtual(main, start)

    return run
