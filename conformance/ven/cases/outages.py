"""A VTN that fails, or is not who it should be. These can knock a VEN out, so they run late."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from certs import tls
from certs.folder import Flaw
from conformance.passive.traffic import Captured
from conformance.passive.transport import NO_SUITE
from conformance.results import Level
from conformance.suite import Case, Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.bench import Bench
from conformance.ven.cases.transport import pull_only
from conformance.ven.http import Reply
from conformance.ven.record import seconds_between
from conformance.ven.replies import came
from conformance.ven.vtn import Stimulus
from gateway.openadr import messages as m
from groundwork.messages import Message, msg

cases = Cases[Bench]()

_HTTP, _TLS = msg("section {number}", number="9.1"), msg("section {number}", number="9.2")
_SHORTEST_WAIT_SECONDS = 5
_MOST_RETRIES = 12
_UNAVAILABLE, _DROPPED = Reply(b"Service Unavailable", 503, "text/plain"), Reply(hang_up=True)
_BACK_OFF_FIX = msg("Wait about 1 s, and double it at each failure, with 10% jitter, up to a cap.")


def _page(status: int) -> Reply:
    return Reply(f"<html><body><h1>{status}</h1><hr></body></html>".encode(), status, "text/html")


async def _fail_requests(
    bench: Bench, reply: Callable[[Captured], Reply], enough: Callable[[list[Captured]], bool]
) -> list[Captured]:
    """Answer the VEN's requests this way until there are enough, or it stops coming."""
    met: list[Captured] = []

    def intercept(seen: Captured) -> Reply | None:
        # One kind of request is followed, since a VEN may retry each kind on its own timer.
        wanted = seen.name == met[0].name if met else bench.link.pushed or seen.name == "oadrPoll"
        if not wanted or (met and enough(met)):
            return None
        met.append(seen)
        return reply(seen)

    with bench.overriding():
        bench.vtn.intercept = intercept
        await bench.prompt_request()
        if not await bench.link.until(lambda: met, bench.link.return_seconds):
            raise Inconclusive(msg("The VEN sent no request that the tester could make fail."))
        # A push VEN that gives a message up has nothing more to send.
        seconds = bench.link.answer_seconds if bench.link.pushed else bench.link.return_seconds
        await bench.link.until(lambda: enough(met), seconds)
    return met


async def _survives(trial: Trial, bench: Bench, last: Captured, what: Message) -> None:
    # A VEN that pauses for a minute is slow, and must not be called dead.
    usual = bench.link.return_seconds
    seconds = max(usual, min(2 * usual, bench.link.seconds_left - 1))
    back = await bench.resumes(last, seconds)
    came(
        trial,
        bench.record,
        back,
        last,
        "oadrCreatedEvent" if bench.link.pushed else "oadrPoll",
        msg("The VEN did not come back after {what}.", what=what),
        rule=_HTTP,
        expected=msg("another request within {seconds:.0f} s", seconds=seconds),
        fix=msg(
            "Catch every failure in the VEN's loop, back off, and try again. An error's body need not be XML."
        ),
        cause="does-not-come-back",
    )
    if back and not bench.link.pushed:
        away = seconds_between(last, back)
        trial.check(
            trial.within(away, at_most=usual),
            msg("The VEN takes too long to come back after {what}.", what=what),
            rule=_HTTP,
            level="should",
            expected=f"≤ {usual:.0f} s",
            actual=f"{away:.0f} s",
            fix=_BACK_OFF_FIX,
            evidence=back.evidence(),
            cause="slow-to-come-back",
        )


async def _once(what: Message, reply: Callable[[Bench], Reply], trial: Trial, bench: Bench) -> None:
    await _survives(trial, bench, (await _fail_requests(bench, lambda _: reply(bench), bool))[-1], what)


def _wrong_message(bench: Bench) -> Reply:
    return Reply(bench.vtn.body_of(m.CreatedOpt(opt_id="never-made")))


for _id, _what, _reply in (
    ("http.500", msg("an HTML page with status 500"), lambda _: _page(500)),
    ("http.401", msg("an HTML page with status 401"), lambda _: _page(401)),
    (
        "http.broken-xml",
        msg("a reply that is cut short"),
        lambda _: Reply(b"<oadrPayload><oadr"),
    ),
    ("http.wrong-message", msg("a reply of the wrong type"), _wrong_message),
):
    _title = msg("The VEN survives {what}", what=_what)
    cases.append(Case(_id, _title, (), partial(_once, _what, _reply), knockout=True))


async def _backs_off(trial: Trial, bench: Bench, reply: Reply, what: Message) -> None:
    # The back-off may be capped at the poll period, so steady retries at that pace are legal.
    calm = min(bench.profile.poll_seconds, 10) / 2

    def gaps(met: list[Captured]) -> list[float]:
        return [seconds_between(*pair) for pair in pairwise(met)]

    def calmed(met: list[Captured]) -> bool:
        return trial.within(max(gaps(met), default=0), at_least=calm)

    met = await _fail_requests(bench, lambda _: reply, lambda met: len(met) > _MOST_RETRIES or calmed(met))
    trial.check(
        trial.within(len(met), at_most=_MOST_RETRIES) or calmed(met),
        msg("After {what} the VEN retries without backing off.", what=what),
        rule=_HTTP,
        expected=msg("waits that double, to {calm:g} s or more", calm=calm),
        actual=", ".join(f"{gap:.2f}" for gap in gaps(met)) + " s",
        fix=_BACK_OFF_FIX,
        evidence=met[-1].evidence(),
        cause="no-back-off",
    )
    await _survives(trial, bench, met[-1], what)


@cases.case(
    "http.503",
    msg("The VEN backs off while the VTN is unavailable"),
    knockout=True,
)
async def unavailable(trial: Trial, bench: Bench) -> None:
    await _backs_off(trial, bench, _UNAVAILABLE, msg("status 503"))


@cases.case(
    "http.dropped",
    msg("The VEN backs off while connections are dropped"),
    knockout=True,
)
async def dropped(trial: Trial, bench: Bench) -> None:
    await _backs_off(trial, bench, _DROPPED, msg("a dropped connection"))


@cases.case(
    "http.answer-retried",
    msg("An answer that got HTTP 503 is sent again"),
    knockout=True,
)
async def answer_retried(trial: Trial, bench: Bench) -> None:
    orders, lost = bench.orders, list[Captured]()
    await orders.ready()
    event = orders.event()

    def intercept(seen: Captured) -> Reply | None:
        if lost or seen.name != "oadrCreatedEvent" or event.event_id.encode() not in seen.body:
            return None
        lost.append(seen)
        return _UNAVAILABLE

    with bench.overriding():
        bench.vtn.intercept = intercept
        if not await bench.link.expect(await orders.send(event), lambda: lost):
            raise Inconclusive(msg("The VEN did not answer the event."))
    again = partial(orders.mentions, lost[0], event)
    if not await bench.link.until(again, bench.link.answer_seconds):
        await bench.link.require_presence(lost[0])
    came(
        trial,
        bench.record,
        again(),
        lost[0],
        "oadrCreatedEvent",
        msg("An answer that got HTTP 503 was never sent again."),
        rule=_HTTP,
        expected=msg("oadrCreatedEvent again"),
        fix=msg(
            "Keep a message until it gets HTTP 200. Otherwise the control centre never learns the answer."
        ),
    )


@cases.case("http.slow-reply", msg("The VEN waits at least 5 s for a reply"), knockout=True)
async def slow_reply(trial: Trial, bench: Bench) -> None:
    pull_only(bench)
    orders, seconds = bench.orders, _SHORTEST_WAIT_SECONDS - 1
    await orders.ready()
    event = orders.event()
    sent = await orders.send(event, after_seconds=seconds)
    await bench.link.pause(seconds)
    what = msg("an event whose reply took {seconds} s", seconds=seconds)
    fix = msg("Set the HTTP time-out to 5 s or more.")
    await orders.understood(trial, sent, event, what, _HTTP, fix)


async def _refuses_certificate(
    flaw: Flaw, what: Message, rule: int | str, level: Level, trial: Trial, bench: Bench
) -> None:
    vtn, listener = bench.vtn, bench.vtn.listener
    flawed = vtn.folder.flawed(flaw, bench.scratch, key=vtn.key_kind)
    context = bench.profile.tls.apply(tls.server_context(flawed, on_refused=listener.refused))
    vtn.folder.enrolment.keep_trusting(context)
    with bench.overriding():
        vtn.intercept = lambda _: _UNAVAILABLE
        listener.switch_to(context)
        mark = bench.record.latest
        number = bench.record.remark(msg("the tester changes its certificate"), what)
        await bench.prompt_request()
        if not await bench.link.until(lambda: listener.attempts, bench.link.return_seconds):
            raise Inconclusive(msg("The VEN did not connect again."))
        # A VEN may check the certificate after the handshake, so only a request shows that it trusted it.
        await bench.link.until(lambda: bench.requests_since(mark) or listener.failures, bench.run.patience(2))
        requests = bench.requests_since(mark)
    trial.check(
        not requests,
        msg("The VEN talks to a VTN with {what}.", what=what),
        rule=rule,
        level=level,
        expected=msg("no message"),
        actual=msg("{name} after #{number}", name=requests[0].name, number=number) if requests else "",
        fix=msg("Turn on verification of the server's certificate: its CA, its dates and its host name."),
        evidence=requests[0].evidence() if requests else None,
        cause="trusts-server",
    )


_FLAWS: tuple[tuple[str, Flaw, Message, int | str, Level], ...] = (
    ("tls.other-ca", "other_ca", msg("a certificate from another CA"), 68, "must"),
    ("tls.expired", "expired", msg("an expired certificate"), 516, "must"),
    # The standard has the client validate the server, and does not say that the host name is part of that.
    ("tls.wrong-host", "wrong_host", msg("another host's certificate"), _TLS, "should"),
)
for _id, _flaw, _what, _rule, _level in _FLAWS:
    _title = msg("A VTN with {what} is refused", what=_what)
    _rules = (_rule,) if isinstance(_rule, int) else ()
    cases.append(
        Case(_id, _title, _rules, partial(_refuses_certificate, _flaw, _what, _rule, _level), knockout=True)
    )


@cases.case(
    "tls.mandatory-suites",
    msg("The VEN works with the mandatory suites alone"),
    rules=(67,),
    knockout=True,
)
async def mandatory_suites(trial: Trial, bench: Bench) -> None:
    vtn, listener = bench.vtn, bench.vtn.listener
    if bench.profile.tls.suites:
        raise NotApplicable(msg("The profile sets other suites."))
    with bench.overriding():
        listener.switch_to(vtn.folder.server_context(suites="mandatory", on_refused=listener.refused))
        mark = bench.record.latest
        bench.record.remark(msg("the tester offers only TLS 1.2 with the mandatory suites"))
        await bench.prompt_request()
        await bench.link.until(
            lambda: bench.requests_since(mark) or listener.failures, bench.link.return_seconds
        )
        if not (through := bench.requests_since(mark)) and not listener.failures:
            raise Inconclusive(msg("The VEN did not connect again."))
        await bench.link.pause(bench.link.poll_seconds / 4)  # for the reply to leave
    trial.check(
        bool(through),
        msg("The VEN cannot connect with a mandatory suite."),
        rule=67,
        expected=f"TLS 1.2, {' | '.join(tls.MANDATORY_SUITES)}",
        actual=msg("the handshake failed"),
        fix=msg("Allow TLS 1.2, and add one of the two suites."),
        cause=NO_SUITE,
    )


@cases.case(
    "tls.push-stranger",
    msg("A push with an untrusted certificate is refused"),
    rules=(68,),
    knockout=True,
)
async def push_stranger(trial: Trial, bench: Bench) -> None:
    if not bench.link.pushed:
        raise NotApplicable(msg("A pull VEN does not listen."))
    flawed = bench.vtn.folder.flawed("other_ca", bench.scratch)
    context = bench.profile.tls.apply(tls.client_context(flawed, check_host=False))
    bench.vtn.folder.enrolment.keep_trusting(context)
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
        msg("The VEN took a push from a certificate of another CA."),
        rule=68,
        expected=msg("a refused handshake, or HTTP 403"),
        actual="200",
        fix=msg("Demand and verify the caller's certificate."),
        evidence=replies[0].evidence() if replies else None,
    )
