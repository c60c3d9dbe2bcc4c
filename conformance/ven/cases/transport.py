"""Polling, compression and signatures."""

import re
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import get_args

from conformance.passive.check import ABSENT
from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.bench import Bench
from conformance.ven.record import seconds_between
from gateway.openadr.signatures import Signer
from gateway.openadr.wire import Encoding, choose_encoding
from groundwork.messages import Message, msg

cases = Cases[Bench]()


def pull_only(bench: Bench) -> None:
    if bench.link.pushed:
        raise NotApplicable(msg("A push VEN does not poll."))


@cases.case(
    "poll.until-empty",
    msg("The VEN polls again at once until the queue is empty"),
    rules=(500,),
)
async def until_empty(trial: Trial, bench: Bench) -> None:
    pull_only(bench)
    waits = []
    for _ in range(2):
        sent = await bench.link.send(bench.script.own_metadata())
        next_poll = partial(bench.record.first, sent, "oadrPoll")
        if not (poll := await bench.link.until(next_poll, bench.link.return_seconds)):
            raise Inconclusive(msg("The VEN stopped polling."))
        waits.append(seconds_between(sent, poll))
        if waits[-1] <= bench.link.poll_seconds / 2:
            break
    trial.check(
        trial.within(min(waits), at_most=bench.link.poll_seconds / 2),
        msg("After a message, the VEN waits a whole period to poll."),
        rule=500,
        level="should",
        expected=msg("at once"),
        actual=f"{min(waits):.1f} s",
        fix=msg("Poll again until the reply is oadrResponse, or queued orders will come late."),
        evidence=sent.evidence(),
    )


@cases.case(
    "http.compression",
    msg("Each compression that is asked for is understood"),
)
async def compression(trial: Trial, bench: Bench) -> None:
    pull_only(bench)
    poll = bench.record.traffic.from_ven("oadrPoll")[-1]
    offers = poll.http.headers.get("accept-encoding", "").split(",") if poll.http else []
    encodings: list[Encoding] = [each for each in get_args(Encoding) if each in map(choose_encoding, offers)]
    if not encodings:
        raise NotApplicable(msg("The VEN does not ask for compression."))
    await bench.orders.ready()
    for encoding in encodings:
        event = bench.orders.event()
        what = msg("an event compressed with {encoding}", encoding=encoding)
        fix = msg("Name in Accept-Encoding only what the VEN can read.")
        sent = await bench.orders.send(event, encoding=encoding)
        await bench.orders.understood(trial, sent, event, what, msg("section {number}", number="9.1"), fix)


async def _drops(trial: Trial, bench: Bench, what: Message, seal: Callable[[bytes], bytes]) -> None:
    orders = bench.orders
    if not bench.script.signs:
        raise NotApplicable(msg("The VEN does not use XML signatures."))
    await orders.ready()
    event = orders.event()
    sent = await orders.send(event, seal=seal)
    await orders.flush()
    answer = orders.answer_so_far(sent, event)
    trial.check(
        answer is None or not answer.ok,
        msg("The VEN acted on {what}.", what=what),
        rule=514,
        expected=msg("dropped, or refused"),
        actual=str(answer) if answer else ABSENT,
        fix=msg("Verify the signature, its signer and ReplayProtect before reading a message."),
        evidence=answer.evidence if answer else None,
    )


@cases.case("signature.missing", msg("An unsigned event is dropped"), rules=(514,))
async def unsigned(trial: Trial, bench: Bench) -> None:
    await _drops(trial, bench, msg("an unsigned event"), lambda body: body)


@cases.case(
    "signature.tampered",
    msg("An event changed after signing is dropped"),
    rules=(514,),
)
async def tampered(trial: Trial, bench: Bench) -> None:
    def seal(body: bytes) -> bytes:
        signed = bench.vtn.signer.sign(body, bench.run.clock.now())
        return re.sub(rb"<ei:value>[^<]*", b"<ei:value>2", signed)

    await _drops(trial, bench, msg("an event changed after signing"), seal)


@cases.case(
    "signature.replayed",
    msg("An event signed a day ago is dropped"),
    rules=(514,),
)
async def replayed(trial: Trial, bench: Bench) -> None:
    def seal(body: bytes) -> bytes:
        return bench.vtn.signer.sign(body, bench.run.clock.now() - timedelta(days=1))

    await _drops(trial, bench, msg("an event signed a day ago"), seal)


@cases.case(
    "signature.stranger",
    msg("An event signed with an unknown certificate is dropped"),
    rules=(514,),
)
async def stranger(trial: Trial, bench: Bench) -> None:
    def seal(body: bytes) -> bytes:
        return Signer.from_files(files.certificate, files.key).sign(body, bench.run.clock.now())

    files = bench.vtn.folder.flawed("other_ca", bench.scratch)
    await _drops(trial, bench, msg("an event signed with an unknown certificate"), seal)
