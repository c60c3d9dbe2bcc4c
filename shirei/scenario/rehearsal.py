"""Finds the orders that would be refused, before a run that may take hours begins."""

import tempfile
from pathlib import Path

from gateway.clock import Clock, run_virtual
from gateway.journal import JOURNAL_NAME, Journal
from groundwork.errors import InputError
from shirei.lab.orders import OrderService
from shirei.scenario.model import Scenario
from shirei.scenario.orders import steps_of


def rehearse(scenario: Scenario, place: Path) -> None:
    """Give every order to a desk with no links."""

    async def main(clock: Clock) -> None:
        async with Journal(Path(scratch) / JOURNAL_NAME, clock) as journal:
            desk = OrderService(
                journal, clock, lambda name: None, scenario.profile.product, scenario.profile.signal
            )
            steps = [
                (step, number)
                for number, (order, name) in enumerate(
                    zip(scenario.orders, scenario.order_names, strict=True), 1
                )
                for step in steps_of(order, name, desk, scenario.start)
            ]
            for step, number in sorted(steps, key=lambda each: each[0].when):
                await clock.sleep_until(step.when)
                try:
                    await step.perform()
                except InputError as error:
                    raise InputError(f"{place}: orders[{number}]: {error}") from None

    with tempfile.TemporaryDirectory() as scratch:
        run_virtual(main, scenario.start)
