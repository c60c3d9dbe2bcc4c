"""The live gateway: a scenario's resources, or none, with no script and no end."""

import asyncio
import contextlib
import gc

from gateway.clock import Clock, run_real
from shirei.scenario.gateway import GatewayOptions, Opening, open_gateway
from shirei.scenario.model import Scenario
from shirei.scenario.play import Observer


def serve(scenario: Scenario, options: GatewayOptions, observer: Observer) -> None:
    """Runs until it is asked to stop."""

    async def main(clock: Clock) -> None:
        opening = Opening()
        async with open_gateway(scenario, options, clock, endless=True, opening=opening) as testbed:
            observer.ready(scenario, testbed)
            opening.hand_over(lambda _, fact: observer.recorded(fact))
            _collect_less_often()
            await asyncio.Event().wait()

    with contextlib.suppress(KeyboardInterrupt):
        run_real(main)


def _collect_less_often() -> None:
    """What start-up made lasts, and a request makes no cycles, so searching either for garbage is waste."""
    gc.freeze()
    gc.set_threshold(10_000)
