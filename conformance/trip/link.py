"""Cases that send no trip: the status, the routes, certificates, link loss and the test signal."""

import asyncio
import ssl
import tempfile
from pathlib import Path

from certs import tls
from conformance.results import Text
from conformance.suite import Cases
from conformance.trial import NotApplicable, Trial
from conformance.trip.bench import Bench
from conformance.trip.checks import LINK, check_acknowledged, check_unmoved
from gateway.modbus import ClientSecurity, ModbusClient, ModbusError
from gateway.trip.messages import Action, Status

cases = Cases[Bench]()

_CLOCK_SECONDS = 2
_SILENT_SECONDS = 15


@cases.case("link.clock", "Its clock runs in milliseconds", "装置の時計がミリ秒で進む")
async def clock(trial: Trial, bench: Bench) -> None:
    now = bench.run.clock.now
    asked, first, answered = now(), await bench.status(), now()
    await asyncio.sleep(_CLOCK_SECONDS)
    asked_again, second, answered_again = now(), await bench.status(), now()
    trial.measure(
        Text("Advance of clock_ms", "clock_ms の進み"),
        second.clock_ms - first.clock_ms,
        "ms",
        # Each reading was taken somewhere between question and answer, perhaps once in a 100 ms scan.
        at_least=round((asked_again - answered).total_seconds() * 1000) - 100,
        at_most=round((answered_again - asked).total_seconds() * 1000) + 100,
        rule=LINK,
        fix=Text("Commands expire by this clock, so it must run.", "指令の有効期限はこの時計で判定します。"),
    )


@cases.case("link.routes", "Each route reaches the same controller", "両ルートが同じ装置に届く")
async def routes(trial: Trial, bench: Bench) -> None:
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
            seen = str(error)
        trial.check(
            seen == str(command.sequence),
            Text(
                f"Route {other} does not show the command sent on route {route}.",
                f"ルート{route}で送った指令がルート{other}の状態に現れません。",
            ),
            rule=LINK,
            expected=str(command.sequence),
            actual=seen,
        )


@cases.case("link.certificate", "It turns strangers away", "証明書のない相手を拒否する")
async def certificate(trial: Trial, bench: Bench) -> None:
    if bench.folder is None:
        raise NotApplicable("The link is plain TCP.", "平文のTCPで接続しています。")
    # They accept any server, so that a refusal can only be the controller's.
    nameless, foreign = (ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) for _ in range(2))
    for context in (nameless, foreign):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with tempfile.TemporaryDirectory() as scratch:
        flawed = bench.folder.flawed("other_ca", Path(scratch))
        tls.load_identity(foreign, flawed.certificate, flawed.key)
    strangers = {
        Text("no certificate", "証明書なし"): nameless,
        Text("another CA's certificate", "別の認証局の証明書"): foreign,
    }
    for route, known in bench.routes.items():
        for who, context in strangers.items():
            bench.hang_up()  # a controller that takes one connection at a time would refuse anybody
            security = ClientSecurity(context, lambda _: None)
            admitted = await _answers(ModbusClient(bench.map, known.address, security, bench.run.patience(2)))
            if admitted or await _answers(known):
                trial.check(
                    not admitted,
                    Text(
                        f"Route {route} served a client with {who.en}.",
                        f"ルート{route}が{who.ja}の相手に応答しました。",
                    ),
                    rule=LINK,
                    fix=Text(
                        "Require and verify a client certificate.",
                        "クライアント証明書を必ず検証してください。",
                    ),
                )


async def _answers(client: ModbusClient) -> bool:
    async with client:
        try:
            await client.read(Status._fields)
        except ModbusError:
            return False
    return True


@cases.case("link.loss", "Losing every route trips nothing", "全ルート断で動作しない")
async def loss(trial: Trial, bench: Bench) -> None:
    before = await bench.running()
    bench.hang_up()
    await asyncio.sleep(_SILENT_SECONDS)
    await bench.status()
    check_unmoved(
        trial,
        bench,
        before,
        Text(
            f"It acted after {_SILENT_SECONDS} s without a link.",
            f"{_SILENT_SECONDS} 秒の通信断で動作しました。",
        ),
        Text("Raise an alarm on link loss, and leave the plant alone.", "通信断は警報のみとしてください。"),
    )


@cases.case(
    "link.test-signal", "A test signal is confirmed and trips nothing", "試験信号に応答し、動作しない"
)
async def signal_without_tripping(trial: Trial, bench: Bench) -> None:
    before = await bench.running()
    command = bench.command(Action.TEST)
    check_acknowledged(trial, await bench.send(command), bench.route)
    after = await bench.after_a_while()
    trial.check(
        after.last_sequence == command.sequence,
        Text("last_sequence does not show the test signal.", "last_sequence に試験信号が反映されません。"),
        rule=LINK,
        expected=str(command.sequence),
        actual=str(after.last_sequence),
        evidence=bench.evidence,
    )
    check_unmoved(
        trial,
        bench,
        before,
        Text("It acted on a test signal.", "試験信号で動作しました。"),
        Text(
            "Action 5 changes last_sequence and nothing else.",
            "action 5 では last_sequence のみ更新してください。",
        ),
    )
