"""Polling, compression and signatures."""

import re
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import get_args

from conformance.passive.check import ABSENT
from conformance.results import Text
from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.bench import Bench
from conformance.ven.record import seconds_between
from gateway.openadr.signatures import Signer
from gateway.openadr.wire import Encoding, choose_encoding

cases = Cases[Bench]()


def pull_only(bench: Bench) -> None:
    if bench.link.pushed:
        raise NotApplicable("A push VEN does not poll.", "プッシュ型の VEN はポーリングしません。")


@cases.case(
    "poll.until-empty",
    "The VEN polls again at once until the queue is empty",
    "キューが空になるまで続けてポーリングする",
    rules=(500,),
)
async def until_empty(trial: Trial, bench: Bench) -> None:
    pull_only(bench)
    waits = []
    for _ in range(2):
        sent = await bench.link.send(bench.script.own_metadata())
        next_poll = partial(bench.record.first, sent, "oadrPoll")
        if not (poll := await bench.link.until(next_poll, bench.link.return_seconds)):
            raise Inconclusive("The VEN stopped polling.", "ポーリングが止まりました。")
        waits.append(seconds_between(sent, poll))
        if waits[-1] <= bench.link.poll_seconds / 2:
            break
    trial.check(
        min(waits) <= bench.link.poll_seconds / 2,
        Text(
            "After a message, the VEN waits a whole period to poll.",
            "メッセージの受信後、次の周期までポーリングしません。",
        ),
        rule=500,
        level="should",
        expected=Text("at once", "直ちに"),
        actual=f"{min(waits):.1f} s",
        fix=Text(
            "Poll again until the reply is oadrResponse, or queued orders will come late.",
            "応答が oadrResponse になるまで続けてポーリングしてください。後続の指令が遅れます。",
        ),
        evidence=sent.evidence(),
    )


@cases.case(
    "http.compression",
    "Each compression that is asked for is understood",
    "要求した圧縮方式をすべて展開できる",
)
async def compression(trial: Trial, bench: Bench) -> None:
    pull_only(bench)
    poll = bench.record.traffic.from_ven("oadrPoll")[-1]
    offers = poll.http.headers.get("accept-encoding", "").split(",") if poll.http else []
    encodings: list[Encoding] = [each for each in get_args(Encoding) if each in map(choose_encoding, offers)]
    if not encodings:
        raise NotApplicable("The VEN does not ask for compression.", "VEN は圧縮を要求していません。")
    await bench.orders.ready()
    for encoding in encodings:
        event = bench.orders.event()
        what = Text(f"an event compressed with {encoding}", f"{encoding} で圧縮したイベント")
        fix = Text(
            "Name in Accept-Encoding only what the VEN can read.",
            "Accept-Encoding には展開できる方式だけを書いてください。",
        )
        sent = await bench.orders.send(event, encoding=encoding)
        await bench.orders.understood(trial, sent, event, what, "section 9.1", fix)


async def _drops(trial: Trial, bench: Bench, what: Text, seal: Callable[[bytes], bytes]) -> None:
    orders = bench.orders
    if not bench.script.signs:
        raise NotApplicable("The VEN does not use XML signatures.", "VEN は XML 署名を使っていません。")
    await orders.ready()
    event = orders.event()
    sent = await orders.send(event, seal=seal)
    await orders.flush()
    answer = orders.answer_so_far(sent, event)
    trial.check(
        answer is None or not answer.ok,
        Text(f"The VEN acted on {what.en}.", f"{what.ja}を処理しました。"),
        rule=514,
        expected=Text("dropped, or refused", "破棄または拒否"),
        actual=str(answer) if answer else ABSENT,
        fix=Text(
            "Verify the signature, its signer and ReplayProtect before reading a message.",
            "メッセージを読む前に、署名・署名者・ReplayProtect を検証してください。",
        ),
        evidence=answer.evidence if answer else None,
    )


@cases.case("signature.missing", "An unsigned event is dropped", "署名のないイベントを破棄する", rules=(514,))
async def unsigned(trial: Trial, bench: Bench) -> None:
    await _drops(trial, bench, Text("an unsigned event", "署名のないイベント"), lambda body: body)


@cases.case(
    "signature.tampered",
    "An event changed after signing is dropped",
    "署名後に改ざんされたイベントを破棄する",
    rules=(514,),
)
async def tampered(trial: Trial, bench: Bench) -> None:
    def seal(body: bytes) -> bytes:
        signed = bench.station.signer.sign(body, bench.run.clock.now())
        return re.sub(rb"<ei:value>[^<]*", b"<ei:value>2", signed)

    await _drops(trial, bench, Text("an event changed after signing", "署名後に改ざんされたイベント"), seal)


@cases.case(
    "signature.replayed",
    "An event signed a day ago is dropped",
    "1 日前に署名されたイベントを破棄する",
    rules=(514,),
)
async def replayed(trial: Trial, bench: Bench) -> None:
    def seal(body: bytes) -> bytes:
        return bench.station.signer.sign(body, bench.run.clock.now() - timedelta(days=1))

    await _drops(trial, bench, Text("an event signed a day ago", "1 日前に署名されたイベント"), seal)


@cases.case(
    "signature.stranger",
    "An event signed by a stranger is dropped",
    "他者が署名したイベントを破棄する",
    rules=(514,),
)
async def stranger(trial: Trial, bench: Bench) -> None:
    def seal(body: bytes) -> bytes:
        return Signer.from_files(files.certificate, files.key).sign(body, bench.run.clock.now())

    files = bench.station.folder.flawed("other_ca", bench.scratch)
    await _drops(trial, bench, Text("an event signed by a stranger", "他者が署名したイベント"), seal)
