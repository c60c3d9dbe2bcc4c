"""Cases that send no trip: the status, the routes, certificates, link loss and the test signal."""

import asyncio
import ssl
import tempfile
from pathlib import Path

from certs import tls
from conformance.suite import Cases
from conformance.trial import NotApplicable, Trial
from conformance.trip.bench import Bench
from conformance.trip.checks import LINK, check_acknowledged, check_unmoved
from gateway.modbus import ClientSecurity, ModbusClient, ModbusError
from gateway.trip.messages import Action
from groundwork.messages import message_of, msg

cases = Cases[Bench]()

_CLOCK_SECONDS = 2
_SILENT_SECONDS = 15


@cases.case("link.clock", msg("Its clock runs in milliseconds"))
async def clock(trial: Trial, bench: Bench) -> None:
    bench.need("clock_ms")
    now = bench.run.clock.now
    asked, first, answered = now(), await bench.status(), now()
    await asyncio.sleep(_CLOCK_SECONDS)
    asked_again, second, answered_again = now(), await bench.status(), now()
    trial.measure(
        msg("Advance of clock_ms"),
        second.clock_ms - first.clock_ms,
        "ms",
        # Each reading was taken somewhere between question and answer, perhaps once in a 100 ms scan.
        at_least=round((asked_again - answered).total_seconds() * 1000) - 100,
        at_most=round((answered_again - asked).total_seconds() * 1000) + 100,
        rule=LINK,
        fix=msg("Commands expire by this clock, so it must run."),
    )


@cases.case("link.routes", msg("Each route reaches the same controller"))
async def routes(trial: Trial, bench: Bench) -> None:
    bench.need("last_sequence")
    bench.need_two_routes()
    await bench.status()
    for route, other in (("A", "B"), ("B", "A")):
        command = bench.command(Action.TEST)
        if not check_acknowledged(trial, await bench.send(command, route), route):
            continue
        await asyncio.sleep(bench.target.confirm_seconds)
        try:
            seen = str((await bench.read(other)).last_sequence)
        except (ModbusError, ValueError) as error:
            seen = message_of(error)
        trial.check(
            seen == str(command.sequence),
            msg("Route {other} does not show the command sent on route {route}.", other=other, route=route),
            rule=LINK,
            expected=str(command.sequence),
            actual=seen,
        )


@cases.case("link.certificate", msg("It refuses a client without a trusted certificate"))
async def certificate(trial: Trial, bench: Bench) -> None:
    if bench.folder is None:
        raise NotApplicable(msg("The link is plain TCP."))
    # They accept any server, so that a refusal can only be the controller's.
    anonymous, foreign = (ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) for _ in range(2))
    for context in (anonymous, foreign):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with tempfile.TemporaryDirectory() as scratch:
        flawed = bench.folder.flawed("other_ca", Path(scratch))
        tls.load_identity(foreign, flawed.certificate, flawed.key)
    for route, known in bench.routes.items():
        untrusted = {
            msg("Route {route} served a client with no certificate.", route=route): anonymous,
            msg("Route {route} served a client with another CA's certificate.", route=route): foreign,
        }
        for message, context in untrusted.items():
            bench.hang_up()  # a controller that takes one connection at a time would refuse anybody
            security = ClientSecurity(context, lambda _: None)
            admitted = await _answers(
                bench, ModbusClient(bench.map, known.address, security, bench.run.patience(2))
            )
            if admitted or await _answers(bench, known):
                trial.check(
                    not admitted, message, rule=LINK, fix=msg("Require and verify a client certificate.")
                )


async def _answers(bench: Bench, client: ModbusClient) -> bool:
    async with client:
        try:
            await client.read(bench.end.points)
        except ModbusError:
            return False
    return True


@cases.case("link.loss", msg("Losing every route trips nothing"))
async def loss(trial: Trial, bench: Bench) -> None:
    before = await bench.running()
    bench.hang_up()
    await asyncio.sleep(_SILENT_SECONDS)
    await bench.status()
    check_unmoved(
        trial,
        bench,
        before,
        msg("It acted after {seconds} s without a link.", seconds=_SILENT_SECONDS),
        msg("Raise an alarm on link loss, and leave the plant alone."),
    )


@cases.case("link.test-signal", msg("A test signal is confirmed and trips nothing"))
async def signal_without_tripping(trial: Trial, bench: Bench) -> None:
    bench.need("action")
    before = await bench.running()
    command = bench.command(Action.TEST)
    check_acknowledged(trial, await bench.send(command), bench.route)
    after = await bench.after_a_while()
    trial.check(
        after.last_sequence == command.sequence,
        msg("last_sequence does not show the test signal."),
        rule=LINK,
        expected=str(command.sequence),
        actual=str(after.last_sequence),
        evidence=bench.evidence,
    )
    check_unmoved(
        trial,
        bench,
        before,
        msg("It acted on a test signal."),
        msg("Action 5 changes last_sequence and nothing else."),
    )
