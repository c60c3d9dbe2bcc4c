"""Warns of certificates that will soon expire: at the start, each day, and when one has."""

import logging
from datetime import datetime, timedelta

from certs.expiry import NOTICE, Expiries, Expiry, warnings_of
from gateway.clock import Clock

log = logging.getLogger(__name__)

_LOOK, _REPEAT = timedelta(minutes=1), timedelta(days=1)


async def watch_expiries(expiries: Expiries, clock: Clock) -> None:
    warned: dict[tuple[Expiry, bool], datetime] = {}
    while True:
        now = clock.now()
        warned = {state: at for state, at in warned.items() if now - at < _REPEAT}
        states = [(each, each.at < now) for each in expiries.all() if each.at - now <= NOTICE]
        news = [state for state in states if state not in warned]
        for line in warnings_of((expiry for expiry, _ in news), now):
            log.warning(line)
        warned |= dict.fromkeys(news, now)
        await clock.sleep_until(now + _LOOK)
