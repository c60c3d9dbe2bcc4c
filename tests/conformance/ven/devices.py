"""VENs that are made for one test, from the emulated VEN and a few patches."""

import asyncio
from dataclasses import replace
from datetime import timedelta

from conformance.runner import perform
from conformance.suite import Options
from conformance.ven.emulated import START, EmulatedVen
from conformance.ven.session import Session
from conformance.ven.suite import SUITE
from emulators.ven_faults import CATALOGUE
from emulators.ven_faults.patches import Patch, patched, says
from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.events import Events
from gateway.openadr.ven.timers import Timers

PROFILE = LinkProfile(poll_seconds=1)


def judged(certs, device, *select, suite=SUITE, start=START, attended=True, **options):
    """The result for a device: a list of patches and names of faults."""
    patches = [p for each in device for p in (CATALOGUE[each].patches if isinstance(each, str) else [each])]
    ven = EmulatedVen("ven-1", certs.credentials("ven-1"), PROFILE, patched(patches), attended=attended)
    session = Session(certs, PROFILE, companion=ven)
    return perform(suite, session, Options(select=select, **options), virtual_start=start).result()


def faults(case):
    return {(each.rule or each.clause, each.level) for each in case.findings}


def seconds(count):
    return timedelta(seconds=count)


def pauses(count):
    def back_off(good, timers, now):
        good(now)
        timers.quiet_until = now + seconds(count)
        return count

    return Patch(Timers, "back_off", back_off)


def gives_code(kind, code):
    return says(kind, lambda reply: replace(reply, response=replace(reply.response, code=code)))


def follows_up(kind, delay, message):
    """That long after each message of this kind, it sends `message(all that it has sent)`."""

    async def exchange(good, client, request):
        vars(client).setdefault("history", []).append(request)
        reply = await good(request)
        if isinstance(request, kind):
            await asyncio.sleep(delay)
            await good(message(client.history))
        return reply

    return Patch(VenClient, "exchange", exchange)


SILENT_ON_BAD_EVENTS = Patch(Events, "replies", lambda good, _, answers: good([a for a in answers if a.ok]))


def complains(*, first=False, when=lambda events, distribution: True):
    """It sends an error that names no event, beside whatever it has to say about a distribution."""

    def receive(good, events, distribution, now):
        error = m.Response(response=m.EiResponse(code=459, description="Oops."), ven_id=events.party.ven_id)
        errors, replies = [error] * bool(when(events, distribution)), good(distribution, now)
        return errors + replies if first else replies + errors

    return Patch(Events, "receive", receive)
