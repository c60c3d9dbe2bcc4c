"""A VTN that fails, or is not who it should be. These can knock a VEN out, so they run late."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from certs import tls
from certs.folder import Flaw
from conformance.passive.traffic import Seen
from conformance.results import Level, Text
from conformance.suite import Case, Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.bench import Bench
from conformance.ven.cases.transport import pull_only
from conformance.ven.http import Reply
from conformance.ven.record import seconds_between
from conformance.ven.station import Stimulus
from gateway.openadr import messages as m

cases = Cases[Bench]()

_HTTP, _TLS = "section 9.1", "section 9.2"
_SHORTEST_WAIT_SECONDS = 5
_MOST_RETRIES = 12
_UNAVAILABLE, _DROPPED = Reply(b"Service Unavailable", 503, "text/plain"), Reply(hang_up=True)
_BACK_OFF_FIX = Text(
    "Wait about 1 s, and double it at each failure, with 10% jitter, up to a cap.",
    "約 1 秒待ち、失敗のたびに 10% の揺らぎを付けて上限まで倍にしてください。",
)


def _page(status: int) -> Reply:
    return Reply(f"<html><body><h1>{status}</h1><hr></body></html>".encode(), status, "text/html")


async def _disturb(
    bench: Bench, reply: Callable[[Seen], Reply], enough: Callable[[list[Seen]], bool]
) -> list[Seen]:
    """Answer the VEN's requests this way until there are enough, or it stops coming."""
    met: list[Seen] = []

    def interfere(seen: Seen) -> Reply | None:
        # One kind of request is followed, since a VEN may retry each kind on its own timer.
        wanted = seen.name == met[0].name if met else bench.link.pushed or seen.name == "oadrPoll"
        if not wanted or (met and enough(met)):
            return None
        met.append(seen)
        return reply(seen)

    with bench.meddling():
        bench.station.interfere = interfere
        await bench.provoke()
        if not await bench.link.until(lambda: met, bench.link.return_seconds):
            raise Inconclusive(
                "The VEN sent no request to disturb.", "妨害の対象となる要求が届きませんでした。"
            )
        # A push VEN that gives a message up has nothing more to send.
        seconds = bench.link.answer_seconds if bench.link.pushed else bench.link.return_seconds
        await bench.link.until(lambda: enough(met), seconds)
    return met


async def _survives(trial: Trial, bench: Bench, last: Seen, what: Text) -> None:
    # A VEN that pauses for a minute is slow, and must not be called dead.
    usual = bench.link.return_seconds
    seconds = max(usual, min(2 * usual, bench.link.seconds_left - 1))
    back = await bench.carries_on(last, seconds)
    trial.check(
        back is not None,
        Text(f"The VEN did not come back after {what.en}.", f"{what.ja}の後、VEN が復帰しませんでした。"),
        rule=_HTTP,
        expected=Text(f"another request within {seconds:.0f} s", f"{seconds:.0f} 秒以内の再要求"),
        actual=Text("silence", "応答なし"),
        fix=Text(
            "Catch every failure in the VEN's loop, back off, and try again. "
            "An error's body need not be XML.",
            "ループ内のあらゆる失敗を捕捉し、待ってから再試行してください。"
            "エラーの本文は XML とは限りません。",
        ),
        evidence=last.evidence(),
    )
    if back and not bench.link.pushed:
        trial.check(
            (away := seconds_between(last, back)) <= usual,
            Text(f"The VEN stays away long after {what.en}.", f"{what.ja}の後、再試行までが長すぎます。"),
            rule=_HTTP,
            level="should",
            expected=f"≤ {usual:.0f} s",
            actual=f"{away:.0f} s",
            fix=_BACK_OFF_FIX,
            evidence=back.evidence(),
        )


async def _once(what: Text, reply: Callable[[Bench], Reply], trial: Trial, bench: Bench) -> None:
    await _survives(trial, bench, (await _disturb(bench, lambda _: reply(bench), bool))[-1], what)


def _wrong_message(bench: Bench) -> Reply:
    return Reply(bench.station.body_of(m.CreatedOpt(opt_id="never-made")))


for _id, _what, _reply in (
    ("http.500", Text("an HTML page with status 500", "HTML の 500 応答"), lambda _: _page(500)),
    ("http.401", Text("an HTML page with status 401", "HTML の 401 応答"), lambda _: _page(401)),
    (
        "http.broken-xml",
        Text("a reply that is cut short", "途中で切れた応答"),
        lambda _: Reply(b"<oadrPayload><oadr"),
    ),
    ("http.wrong-message", Text("a reply of the wrong type", "種類の違う応答"), _wrong_message),
):
    _title = Text(f"The VEN survives {_what.en}", f"{_what.ja}を受けても動き続ける")
    cases.append(Case(_id, _title, (), partial(_once, _what, _reply), knockout=True))


async def _backs_off(trial: Trial, bench: Bench, reply: Reply, what: Text) -> None:
    # The back-off may be capped at the poll period, so steady retries at that pace are legal.
    calm = min(bench.profile.poll_seconds, 10) / 2

    def gaps(met: list[Seen]) -> list[float]:
        return [seconds_between(*pair) for pair in pairwise(met)]

    def calmed(met: list[Seen]) -> bool:
        return max(gaps(met), default=0) >= calm

    met = await _disturb(bench, lambda _: reply, lambda met: len(met) > _MOST_RETRIES or calmed(met))
    trial.check(
        len(met) <= _MOST_RETRIES or calmed(met),
        Text(
            f"After {what.en} the VEN retries without backing off.",
            f"{what.ja}の後、間隔を空けずに再試行しています。",
        ),
        rule=_HTTP,
        expected=Text(
            f"waits that double, to {calm:g} s or more", f"倍々に延びる待ち時間（{calm:g} 秒以上まで）"
        ),
        actual=", ".join(f"{gap:.2f}" for gap in gaps(met)) + " s",
        fix=_BACK_OFF_FIX,
        evidence=met[-1].evidence(),
    )
    await _survives(trial, bench, met[-1], what)


@cases.case(
    "http.503",
    "The VEN backs off while the VTN is unavailable",
    "503 の間は間隔を空けて再試行する",
    knockout=True,
)
async def unavailable(trial: Trial, bench: Bench) -> None:
    await _backs_off(trial, bench, _UNAVAILABLE, Text("status 503", "503 応答"))


@cases.case(
    "http.dropped",
    "The VEN backs off while connections are dropped",
    "切断が続く間は間隔を空けて再試行する",
    knockout=True,
)
async def dropped(trial: Trial, bench: Bench) -> None:
    await _backs_off(trial, bench, _DROPPED, Text("a dropped connection", "接続の切断"))


@cases.case(
    "http.answer-retried",
    "An answer that met a 503 is sent again",
    "503 で届かなかった応答を再送する",
    knockout=True,
)
async def answer_retried(trial: Trial, bench: Bench) -> None:
    orders, lost = bench.orders, list[Seen]()
    await orders.ready()
    event = orders.event()

    def interfere(seen: Seen) -> Reply | None:
        if lost or seen.name != "oadrCreatedEvent" or event.event_id.encode() not in seen.body:
            return None
        lost.append(seen)
        return _UNAVAILABLE

    with bench.meddling():
        bench.station.interfere = interfere
        if not await bench.link.expect(await orders.send(event), lambda: lost):
            raise Inconclusive("The VEN did not answer the event.", "イベントに応答しませんでした。")
    again = partial(orders.mentions, lost[0], event)
    if not await bench.link.until(again, bench.link.answer_seconds):
        await bench.link.require_presence(lost[0])
    trial.check(
        bool(again()),
        Text("An answer that met a 503 was never sent again.", "503 で届かなかった応答が再送されません。"),
        rule=_HTTP,
        expected=Text("oadrCreatedEvent again", "oadrCreatedEvent の再送"),
        actual=Text("no retry", "再送なし"),
        fix=Text(
            "Keep a message until it gets HTTP 200. Otherwise the control centre never learns the answer.",
            "HTTP 200 が返るまでメッセージを保持してください。さもないと可否が指令側に伝わりません。",
        ),
        evidence=lost[0].evidence(),
    )


@cases.case("http.slow-reply", "The VEN waits at least 5 s for a reply", "応答を 5 秒以上待つ", knockout=True)
async def slow_reply(trial: Trial, bench: Bench) -> None:
    pull_only(bench)
    orders, seconds = bench.orders, _SHORTEST_WAIT_SECONDS - 1
    await orders.ready()
    event = orders.event()
    sent = await orders.send(event, after_seconds=seconds)
    await bench.link.pause(seconds)
    what = Text(f"an event whose reply took {seconds} s", f"{seconds} 秒かかって届いたイベント")
    fix = Text("Set the HTTP time-out to 5 s or more.", "HTTP のタイムアウトを 5 秒以上にしてください。")
    await orders.understood(trial, sent, event, what, _HTTP, fix)


async def _shuns(flaw: Flaw, what: Text, rule: int | str, level: Level, trial: Trial, bench: Bench) -> None:
    station, door = bench.station, bench.station.door
    flawed = station.folder.flawed(flaw, bench.scratch, key=station.key_kind)
    context = bench.profile.tls.apply(tls.server_context(flawed, on_refused=door.refused))
    station.folder.enrolment.keep_trusting(context)
    with bench.meddling():
        station.interfere = lambda _: _UNAVAILABLE
        door.switch_to(context)
        mark = bench.record.latest
        number = bench.record.remark("the tester changes its certificate", what.en)
        await bench.provoke()
        if not await bench.link.until(lambda: door.attempts, bench.link.return_seconds):
            raise Inconclusive("The VEN did not connect again.", "VEN が再接続しませんでした。")
        # A VEN may check the certificate after the handshake, so only a request shows that it trusted it.
        await bench.link.until(lambda: bench.requests_since(mark) or door.failures, bench.run.patience(2))
        told = bench.requests_since(mark)
    trial.check(
        not told,
        Text(f"The VEN talks to a VTN with {what.en}.", f"{what.ja}の VTN と通信しています。"),
        rule=rule,
        level=level,
        expected=Text("no message", "メッセージを送らない"),
        actual=Text(f"{told[0].name} after #{number}", f"#{number} の後に {told[0].name}") if told else "",
        fix=Text(
            "Turn on verification of the server's certificate: its CA, its dates and its host name.",
            "サーバー証明書の検証（発行元 CA・有効期間・ホスト名）を有効にしてください。",
        ),
        evidence=told[0].evidence() if told else None,
    )


_FLAWS: tuple[tuple[str, Flaw, Text, int | str, Level], ...] = (
    ("tls.other-ca", "other_ca", Text("a certificate from another CA", "別の CA の証明書"), 68, "must"),
    ("tls.expired", "expired", Text("an expired certificate", "期限切れの証明書"), 516, "must"),
    # The standard has the client validate the server, and does not say that the host name is part of that.
    ("tls.wrong-host", "wrong_host", Text("another host's certificate", "別ホストの証明書"), _TLS, "should"),
)
for _id, _flaw, _what, _rule, _level in _FLAWS:
    _title = Text(f"A VTN with {_what.en} is refused", f"{_what.ja}の VTN を拒否する")
    _rules = (_rule,) if isinstance(_rule, int) else ()
    cases.append(Case(_id, _title, _rules, partial(_shuns, _flaw, _what, _rule, _level), knockout=True))


@cases.case(
    "tls.mandatory-suites",
    "The VEN works with the mandatory suites alone",
    "必須の暗号スイートだけで通信できる",
    rules=(67,),
    knockout=True,
)
async def mandatory_suites(trial: Trial, bench: Bench) -> None:
    station, door = bench.station, bench.station.door
    if bench.profile.tls.suites:
        raise NotApplicable(
            "The profile sets other suites.", "プロファイルで別の暗号スイートが指定されています。"
        )
    with bench.meddling():
        door.switch_to(station.folder.server_context(suites="mandatory", on_refused=door.refused))
        mark = bench.record.latest
        bench.record.remark("the tester offers only TLS 1.2 with the mandatory suites")
        await bench.provoke()
        await bench.link.until(lambda: bench.requests_since(mark) or door.failures, bench.link.return_seconds)
        if not (through := bench.requests_since(mark)) and not door.failures:
            raise Inconclusive("The VEN did not connect again.", "VEN が再接続しませんでした。")
        await bench.link.pause(bench.link.poll_seconds / 4)  # for the reply to leave
    trial.check(
        bool(through),
        Text("The VEN cannot connect with a mandatory suite.", "必須の暗号スイートで接続できません。"),
        rule=67,
        expected=f"TLS 1.2, {' | '.join(tls.MANDATORY_SUITES)}",
        actual=Text("the handshake failed", "ハンドシェイク失敗"),
        fix=Text(
            "Allow TLS 1.2, and add one of the two suites.",
            "TLS 1.2 を許可し、どちらかのスイートを追加してください。",
        ),
    )


@cases.case(
    "tls.push-stranger",
    "A push from a stranger is refused",
    "他者からのプッシュを拒否する",
    rules=(68,),
    knockout=True,
)
async def push_stranger(trial: Trial, bench: Bench) -> None:
    if not bench.link.pushed:
        raise NotApplicable("A pull VEN does not listen.", "プル型の VEN は接続を待ち受けません。")
    flawed = bench.station.folder.flawed("other_ca", bench.scratch)
    context = bench.profile.tls.apply(tls.client_context(flawed, check_host=False))
    bench.station.folder.enrolment.keep_trusting(context)
    mark = bench.record.latest
    try:
        await bench.link.push(Stimulus(bench.script.own_metadata), context)
    except Inconclusive:
        replies = []
    else:
        replies = [
            seen for seen in bench.record.heard(mark, "oadrRegisteredReport") if seen.code.startswith("2")
        ]
    await bench.link.require_presence(mark)  # or else a dead VEN would pass
    trial.check(
        not replies,
        Text(
            "The VEN took a push from a certificate of another CA.",
            "別の CA の証明書からのプッシュを受け付けました。",
        ),
        rule=68,
        expected=Text("a refused handshake, or HTTP 403", "ハンドシェイクの拒否または HTTP 403"),
        actual="200",
        fix=Text(
            "Demand and verify the caller's certificate.", "呼び出し元の証明書を必須にし、検証してください。"
        ),
        evidence=replies[0].evidence() if replies else None,
    )
