"""Re-registration and cancellation. A VEN need not come back from these, so they run last of all."""

from contextlib import suppress
from dataclasses import replace

from conformance.passive.check import ABSENT
from conformance.passive.traffic import Captured
from conformance.passive.tree import at, text
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial, Unjudged
from conformance.ven.bench import RESTART, Bench
from conformance.ven.record import seconds_between
from conformance.ven.replies import came, is_error, readable_code
from gateway.openadr import messages as m
from gateway.openadr.errors import Code
from groundwork.messages import Message, msg

cases = Cases[Bench]()

_CREATE = "oadrCreatePartyRegistration"
_REGISTRATION = msg("section {number}", number="8.4")
_CANCELED = "oadrCanceledPartyRegistration"
_NOT_AGAIN, _UNACKNOWLEDGED = "no-reregistration", "unacknowledged:cancelled-registration"
_ANOTHER = "another-registration"
_IN_FLIGHT_SECONDS = 0.5
_MAY_BE_SENT_UNREGISTERED = (
    "oadrQueryRegistration",
    _CREATE,
    "oadrCanceledPartyRegistration",
    "oadrResponse",
)


def _registration_id(bench: Bench) -> str:
    if not bench.script.registration_id:
        raise Inconclusive(
            msg("The VEN did not register with the tester, so its registrationID is unknown."),
        )
    return bench.script.registration_id


async def _reregister(bench: Bench) -> tuple[Captured, Captured | None]:
    sent = await bench.link.send(m.RequestReregistration(ven_id=bench.script.ven_id))
    return sent, await bench.link.expect(sent, lambda: bench.record.first(sent, _CREATE), _CREATE)


@cases.case(
    "registration.again",
    msg("The VEN registers again when asked, with its ids"),
    rules=(402, 401),
    knockout=True,
)
async def again(trial: Trial, bench: Bench) -> None:
    known = {"venID": bench.script.ven_id, "registrationID": bench.script.registration_id}
    sent, request = await _reregister(bench)
    fix = msg("Reply to oadrRequestReregistration with oadrResponse, then register with both ids.")
    message = msg("The VEN did not register again.")
    came(trial, bench.record, request, sent, _CREATE, message, rule=401, fix=fix, cause=_NOT_AGAIN)
    if request is None:
        return
    for name, value in known.items():
        given, message = (
            text(request.xml, f"ei:{name}"),
            msg("The re-registration lacks its {name}.", name=name),
        )
        evidence = request.evidence(at(request.xml, f"ei:{name}"))
        trial.check(
            given == value or not value,
            message,
            rule=402,
            expected=value,
            actual=given or ABSENT,
            fix=fix,
            evidence=evidence,
        )
    acknowledged = await bench.link.until(
        lambda: bench.record.first(sent, "oadrResponse"), bench.link.poll_seconds
    )
    message = msg("The request to register again was not acknowledged.")
    came(trial, bench.record, acknowledged, sent, "oadrResponse", message, rule=_REGISTRATION, fix=fix)


@cases.case(
    "registration.extensions",
    msg("A registration reply with extensions is understood"),
    rules=(46, 403),
    knockout=True,
)
async def extensions(trial: Trial, bench: Bench) -> None:
    def enrich(_: Captured, reply: m.Payload) -> m.Payload:
        if not isinstance(reply, m.CreatedPartyRegistration):
            return reply
        infos = (m.Info(key="area", value="tokyo"),)
        return replace(
            reply,
            profiles=(m.OfferedProfile(name="2.0a"), m.OfferedProfile(transports=("simpleHttp", "xmpp"))),
            service_infos=(m.ServiceInfo(service="EiEvent", infos=infos),),
            extensions=(m.Extension(name="x-tester", infos=infos),),
        )

    with bench.overriding():
        bench.script.adjust = enrich
        if (request := (await _reregister(bench))[1]) is None:
            raise Inconclusive(msg("The VEN does not register again: see registration.again."), _NOT_AGAIN)
        what = msg("a registration reply with extensions")
        await _resumes_operation(trial, bench, request, what, 46)


async def _resumes_operation(
    trial: Trial, bench: Bench, registration: Captured, what: Message, rule: int
) -> None:
    link = bench.link
    if link.pushed:
        await link.pause(1)  # for it to take the reply in
        _, reply = await bench.requests.exchange(bench.script.own_metadata())
        working = reply is not None and not is_error(readable_code(reply))
    else:
        working = bool(
            await link.until(lambda: bench.record.first(registration, "oadrPoll"), link.return_seconds)
        )
    came(
        trial,
        bench.record,
        working,
        registration,
        "oadrRegisteredReport" if link.pushed else "oadrPoll",
        msg("The VEN does not resume operation after {what}.", what=what),
        rule=rule,
        fix=msg("Start polling after every accepted registration."),
    )


@cases.case(
    "registration.restart",
    msg("A restarted VEN sends its metadata"),
    rules=(301, 401, 406),
    knockout=True,
)
async def restart(trial: Trial, bench: Bench) -> None:
    mark = bench.record.latest
    await bench.operate("restart", RESTART)
    # It may have kept its registration, which is legal. Its metadata must come all the same.
    metadata = await bench.link.until(
        lambda: bench.record.first(mark, "oadrRegisterReport"), bench.link.answer_seconds
    )
    if not metadata:
        await bench.link.require_presence(mark)
    came(
        trial,
        bench.record,
        bench.record.first(mark, "oadrRegisterReport"),
        mark,
        "oadrRegisterReport",
        msg("The VEN sent no metadata after its restart."),
        rule=301,
        fix=msg("Send the metadata at every start-up."),
    )


def _cancellation(bench: Bench, registration_id: str) -> m.CancelPartyRegistration:
    request_id = bench.script.new_id("cancel")
    return m.CancelPartyRegistration(
        request_id=request_id, registration_id=registration_id, ven_id=bench.script.ven_id
    )


@cases.case(
    "registration.wrong-id",
    msg("Cancelling another registration is refused"),
    rules=(400,),
    knockout=True,
)
async def wrong_id(trial: Trial, bench: Bench) -> None:
    sent = await bench.link.send(_cancellation(bench, bench.script.new_id(_ANOTHER)))
    reply = await bench.link.expect(sent, lambda: bench.record.first(sent, _CANCELED))
    problem = msg("The VEN did not refuse a wrong registrationID with 452.")
    fix = msg("Compare the registrationID before forgetting the VTN.")
    if (
        not came(
            trial,
            bench.record,
            reply,
            sent,
            _CANCELED,
            problem,
            rule=400,
            level="should",
            fix=fix,
            cause=_UNACKNOWLEDGED,
        )
        or reply is None
    ):
        return
    if not is_error(code := readable_code(reply)):
        bench.deregister(sent)
    elif code == "452":
        # The control comes second here, since it ends the registration.
        _, control = await _deregister(bench)
        if control is None or is_error(readable_code(control)):
            reason = msg("The VEN does not accept a true cancellation either: see registration.cancel.")
            raise Inconclusive(reason, _UNACKNOWLEDGED)
    trial.check(
        code == "452",
        problem,
        rule=400,
        level="should",
        expected="452",
        actual=code,
        fix=fix,
        evidence=reply.evidence(),
    )


async def rejoin(bench: Bench) -> None:
    """Have the VEN register, if an earlier case has cancelled its registration."""
    if not bench.script.registered:
        await _comes_back(bench, bench.record.latest)
        await bench.recover()


async def _deregister(bench: Bench) -> tuple[Captured, Captured | None]:
    """Cancel the registration. The reply is the VEN's last word, so its silence is not waited out."""
    await bench.orders.clean_up(all_of_them=True)
    sent = await bench.link.send(_cancellation(bench, _registration_id(bench)))
    reply = await bench.link.until(lambda: bench.record.first(sent, _CANCELED), bench.link.answer_seconds)
    # Not sooner: a request that crossed the cancellation must not be told that it is unregistered.
    bench.deregister(sent)
    return sent, reply


def _last_cancellation(bench: Bench) -> tuple[Captured, Captured | None] | None:
    """An earlier case's cancellation, if the VEN has stayed away since. It need not come back for another."""
    record, opened_by = bench.record, bench.script.opened_by
    for sent in [] if bench.script.registered or opened_by is None else reversed(record.after(opened_by)):
        if sent.name == "oadrCancelPartyRegistration" and not sent.from_ven:
            its_own = not text(sent.xml, "ei:registrationID").startswith(_ANOTHER)
            return (
                (sent, record.first(sent, _CANCELED)) if its_own and not record.first(sent, _CREATE) else None
            )
    return None


async def _keeps_quiet(trial: Trial, bench: Bench, since: Captured, problem: Message, rule: int) -> None:
    """Until it is registered again, a VEN has nothing to say but its registration."""

    def unwanted() -> list[Captured]:
        refused = (
            seen.answers
            for seen in bench.record.after(since)
            if seen.answers and seen.name and seen.code == "463"
        )
        late = (
            seen
            for seen in refused
            if seen.from_ven and not trial.within(seconds_between(since, seen), at_most=_IN_FLIGHT_SECONDS)
        )
        at_once = [
            seen for seen in bench.record.heard(since, "oadrRegisterReport") if not bench.script.registered
        ]
        return [seen for seen in (*late, *at_once) if seen.name not in _MAY_BE_SENT_UNREGISTERED]

    await bench.link.until(lambda: unwanted() or bench.script.registered, 2.5 * bench.link.poll_seconds + 1)
    first = next(iter(unwanted()), None)
    trial.check(
        first is None,
        problem,
        rule=rule,
        expected=msg("nothing but a new registration"),
        actual=first.name if first else "",
        fix=msg("Stop polls and reports, and forget the VTN's ids, until a registration is accepted."),
        evidence=first.evidence() if first else None,
    )


async def _comes_back(bench: Bench, since: Captured) -> Captured:
    """Its next attempt to register, which only the operator can force."""

    def attempt() -> Captured | None:
        return bench.record.first(since, _CREATE)

    if not attempt():
        with suppress(Unjudged):
            await bench.operate("register", msg("have the VEN register"))
    if request := await bench.link.until(attempt, 0 if bench.stays_away else bench.link.answer_seconds + 5):
        return request
    bench.stays_away = True
    raise Inconclusive(
        msg(
            "The VEN does not register again by itself, which is legal. --operator can make it, with "
            "`register`."
        ),
    )


@cases.case(
    "registration.cancel",
    msg("A cancelled VEN acknowledges, and stops"),
    rules=(407, 401),
    knockout=True,
)
async def cancel(trial: Trial, bench: Bench) -> None:
    if (cancelled := _last_cancellation(bench)) is None:
        await rejoin(bench)
    sent, reply = cancelled or await _deregister(bench)
    came(
        trial,
        bench.record,
        reply and not is_error(readable_code(reply)),
        sent,
        _CANCELED,
        msg("The VEN did not acknowledge the cancellation."),
        rule=401,
        expected=f"{_CANCELED} 200",
        fix=msg("Reply before forgetting the VTN."),
        cause=_UNACKNOWLEDGED,
    )
    await _keeps_quiet(
        trial, bench, reply or sent, msg("The VEN keeps sending after its registration was cancelled."), 407
    )


async def _unregistered(bench: Bench) -> Captured:
    return (await _deregister(bench))[0] if bench.script.registered else bench.record.latest


@cases.case(
    "registration.refused",
    msg("A VEN that is refused does not start operation"),
    rules=(405,),
    knockout=True,
)
async def refused(trial: Trial, bench: Bench) -> None:
    def refuse(seen: Captured, reply: m.Payload) -> m.Payload:
        if not isinstance(reply, m.CreatedPartyRegistration) or seen.name != _CREATE:
            return reply
        response = replace(reply.response, code=Code.NOT_AUTHORIZED, description="Refused, as a test.")
        return replace(reply, response=response, ven_id=None, registration_id=None)

    with bench.overriding():
        bench.script.adjust = refuse
        request = await _comes_back(bench, await _unregistered(bench))
        await _keeps_quiet(
            trial, bench, request, msg("The VEN keeps sending after its registration was refused."), 405
        )


@cases.case(
    "registration.anew",
    msg("A cancelled VEN registers anew and resumes operation"),
    rules=(407, 401, 402),
    knockout=True,
)
async def anew(trial: Trial, bench: Bench) -> None:
    request = await _comes_back(bench, await _unregistered(bench))
    kept = text(request.xml, "ei:registrationID")
    trial.check(
        not kept,
        msg("The new registration still has the cancelled id."),
        rule=407,
        expected=ABSENT,
        actual=kept,
        fix=msg("Forget the registrationID when it is cancelled."),
        evidence=request.evidence(at(request.xml, "ei:registrationID")),
    )
    await _resumes_operation(trial, bench, request, msg("a new registration"), 401)
