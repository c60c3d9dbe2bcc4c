"""Re-registration and cancellation. A VEN need not come back from these, so they run last of all."""

from contextlib import suppress
from dataclasses import replace

from conformance.passive.check import ABSENT
from conformance.passive.traffic import Seen
from conformance.passive.tree import at, text
from conformance.results import Text
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial, Unjudged
from conformance.ven.bench import RESTART, Bench
from conformance.ven.record import seconds_between
from gateway.openadr import messages as m
from gateway.openadr.errors import Code

cases = Cases[Bench]()

_CREATE = "oadrCreatePartyRegistration"
_REGISTRATION = "section 8.4"
_NO_REPLY = Text("no reply", "応答なし")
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
            "The VEN did not register with the tester, so its registrationID is unknown.",
            "VEN が試験側に登録していないため、registrationID が分かりません。",
        )
    return bench.script.registration_id


async def _reregister(bench: Bench) -> tuple[Seen, Seen | None]:
    sent = await bench.link.send(m.RequestReregistration(ven_id=bench.script.ven_id))
    return sent, await bench.link.expect(sent, lambda: bench.record.first(sent, _CREATE))


@cases.case(
    "registration.again",
    "The VEN registers again when asked, with its ids",
    "求められたら ID を付けて再登録する",
    rules=(402, 401),
    knockout=True,
)
async def again(trial: Trial, bench: Bench) -> None:
    known = {"venID": bench.script.ven_id, "registrationID": bench.script.registration_id}
    sent, request = await _reregister(bench)
    fix = Text(
        "Reply to oadrRequestReregistration with oadrResponse, then register with both ids.",
        "oadrRequestReregistration には oadrResponse を返し、続いて両方の ID を付けて登録してください。",
    )
    message = Text("The VEN did not register again.", "再登録しませんでした。")
    trial.check(
        bool(request),
        message,
        rule=401,
        expected=_CREATE,
        actual=_NO_REPLY,
        fix=fix,
        evidence=sent.evidence(),
    )
    if request is None:
        return
    for name, value in known.items():
        given, message = (
            text(request.xml, f"ei:{name}"),
            Text(f"The re-registration lacks its {name}.", f"再登録に {name} がありません。"),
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
    message = Text(
        "The request to register again was not acknowledged.", "再登録の要求に受領応答がありません。"
    )
    trial.check(
        bool(acknowledged),
        message,
        rule=_REGISTRATION,
        expected="oadrResponse",
        actual=_NO_REPLY,
        fix=fix,
        evidence=sent.evidence(),
    )


@cases.case(
    "registration.extensions",
    "A registration reply with extensions is understood",
    "拡張情報付きの登録応答を処理できる",
    rules=(46, 403),
    knockout=True,
)
async def extensions(trial: Trial, bench: Bench) -> None:
    def enrich(_: Seen, reply: m.Payload) -> m.Payload:
        if not isinstance(reply, m.CreatedPartyRegistration):
            return reply
        infos = (m.Info(key="area", value="tokyo"),)
        return replace(
            reply,
            profiles=(m.OfferedProfile(name="2.0a"), m.OfferedProfile(transports=("simpleHttp", "xmpp"))),
            service_infos=(m.ServiceInfo(service="EiEvent", infos=infos),),
            extensions=(m.Extension(name="x-tester", infos=infos),),
        )

    with bench.meddling():
        bench.script.adjust = enrich
        if (request := (await _reregister(bench))[1]) is None:
            raise Inconclusive(
                "The VEN does not register again: see registration.again.",
                "再登録しません（registration.again を参照）。",
            )
        what = Text("a registration reply with extensions", "拡張情報付きの登録応答")
        await _goes_to_work(trial, bench, request, what, 46)


async def _goes_to_work(trial: Trial, bench: Bench, registration: Seen, what: Text, rule: int) -> None:
    link = bench.link
    if link.pushed:
        await link.pause(1)  # for it to take the reply in
        _, reply = await bench.requests.exchange(bench.script.own_metadata())
        working = reply is not None and reply.code.startswith("2")
    else:
        working = bool(
            await link.until(lambda: bench.record.first(registration, "oadrPoll"), link.return_seconds)
        )
    trial.check(
        working,
        Text(f"The VEN does not go back to work after {what.en}.", f"{what.ja}の後、運用を再開しません。"),
        rule=rule,
        expected="oadrRegisteredReport" if link.pushed else "oadrPoll",
        actual=Text("silence", "応答なし"),
        fix=Text(
            "Start polling after every accepted registration.",
            "登録が受理されるたびにポーリングを開始してください。",
        ),
        evidence=registration.evidence(),
    )


@cases.case(
    "registration.restart",
    "A restarted VEN introduces itself",
    "再起動後に登録とメタデータ送信を行う",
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
    trial.check(
        bool(metadata or bench.record.first(mark, "oadrRegisterReport")),
        Text("The VEN sent no metadata after its restart.", "再起動後にメタデータを送りませんでした。"),
        rule=301,
        expected="oadrRegisterReport",
        actual=ABSENT,
        fix=Text("Send the metadata at every start-up.", "起動のたびにメタデータを送ってください。"),
    )


def _cancellation(bench: Bench, registration_id: str) -> m.CancelPartyRegistration:
    request_id = bench.script.new_id("cancel")
    return m.CancelPartyRegistration(
        request_id=request_id, registration_id=registration_id, ven_id=bench.script.ven_id
    )


@cases.case(
    "registration.wrong-id",
    "Cancelling another registration is refused",
    "別の登録 ID の解除を拒否する",
    rules=(400,),
    knockout=True,
)
async def wrong_id(trial: Trial, bench: Bench) -> None:
    sent = await bench.link.send(_cancellation(bench, bench.script.new_id("another-registration")))
    reply = await bench.link.expect(sent, lambda: bench.record.first(sent, "oadrCanceledPartyRegistration"))
    trial.check(
        reply is not None and reply.code == "452",
        Text(
            "The VEN did not refuse a wrong registrationID with 452.",
            "誤った registrationID を 452 で拒否しませんでした。",
        ),
        rule=400,
        level="should",
        expected="452",
        actual=reply.code if reply else _NO_REPLY,
        fix=Text(
            "Compare the registrationID before forgetting the VTN.",
            "登録を消す前に registrationID を照合してください。",
        ),
        evidence=(reply or sent).evidence(),
    )
    if reply is not None and reply.code.startswith("2"):
        bench.dismiss(sent)


async def _dismiss(bench: Bench) -> tuple[Seen, Seen | None]:
    """Cancel the registration. The reply is the VEN's last word, so its silence is not waited out."""
    await bench.orders.tidy(all_of_them=True)
    sent = await bench.link.send(_cancellation(bench, _registration_id(bench)))
    name = "oadrCanceledPartyRegistration"
    reply = await bench.link.until(lambda: bench.record.first(sent, name), bench.link.answer_seconds)
    # Not sooner: a request that crossed the cancellation must not be told that it is unregistered.
    bench.dismiss(sent)
    return sent, reply


async def _keeps_quiet(trial: Trial, bench: Bench, since: Seen, what: Text, rule: int) -> None:
    """Until it is registered again, a VEN has nothing to say but its registration."""

    def unwanted() -> list[Seen]:
        refused = (
            seen.answers
            for seen in bench.record.after(since)
            if seen.answers and seen.name and seen.code == "463"
        )
        late = (
            seen for seen in refused if seen.from_ven and seconds_between(since, seen) > _IN_FLIGHT_SECONDS
        )
        at_once = [
            seen for seen in bench.record.heard(since, "oadrRegisterReport") if not bench.script.registered
        ]
        return [seen for seen in (*late, *at_once) if seen.name not in _MAY_BE_SENT_UNREGISTERED]

    await bench.link.until(lambda: unwanted() or bench.script.registered, 2.5 * bench.link.poll_seconds + 1)
    first = next(iter(unwanted()), None)
    trial.check(
        first is None,
        Text(f"The VEN carries on after {what.en}.", f"{what.ja}の後も運用を続けています。"),
        rule=rule,
        expected=Text("nothing but a new registration", "新規登録以外は送らない"),
        actual=first.name if first else "",
        fix=Text(
            "Stop polls and reports, and forget the VTN's ids, until a registration is accepted.",
            "登録が受理されるまでポーリングとレポートを止め、VTN の ID を破棄してください。",
        ),
        evidence=first.evidence() if first else None,
    )


async def _comes_back(bench: Bench, since: Seen) -> Seen:
    """Its next attempt to register, which only the operator can force."""

    def attempt() -> Seen | None:
        return bench.record.first(since, _CREATE)

    if not attempt():
        with suppress(Unjudged):
            await bench.operate("register", Text("have the VEN register", "VEN の登録操作"))
    if request := await bench.link.until(attempt, 0 if bench.stays_away else bench.link.answer_seconds + 5):
        return request
    bench.stays_away = True
    raise Inconclusive(
        "The VEN does not register again by itself, which is legal. --operator can make it, with `register`.",
        "VEN は自動では再登録しません（規格上は問題ありません）。"
        "--operator の `register` で登録させられます。",
    )


@cases.case(
    "registration.cancel",
    "A cancelled VEN acknowledges, and stops",
    "登録解除に応答して運用を止める",
    rules=(407, 401),
    knockout=True,
)
async def cancel(trial: Trial, bench: Bench) -> None:
    if not bench.script.registered:
        await _comes_back(bench, bench.record.latest)
        await bench.recover()
    sent, reply = await _dismiss(bench)
    trial.check(
        reply is not None and reply.code.startswith("2"),
        Text("The VEN did not acknowledge the cancellation.", "登録解除に受領応答を返しませんでした。"),
        rule=401,
        expected="oadrCanceledPartyRegistration 200",
        actual=reply.code if reply else _NO_REPLY,
        fix=Text("Reply before forgetting the VTN.", "VTN の情報を消す前に応答してください。"),
        evidence=(reply or sent).evidence(),
    )
    await _keeps_quiet(trial, bench, reply or sent, Text("its registration was cancelled", "登録解除"), 407)


async def _unregistered(bench: Bench) -> Seen:
    return (await _dismiss(bench))[0] if bench.script.registered else bench.record.latest


@cases.case(
    "registration.refused",
    "A VEN that is refused does not carry on",
    "登録を拒否されたら運用しない",
    rules=(405,),
    knockout=True,
)
async def refused(trial: Trial, bench: Bench) -> None:
    def refuse(seen: Seen, reply: m.Payload) -> m.Payload:
        if not isinstance(reply, m.CreatedPartyRegistration) or seen.name != _CREATE:
            return reply
        response = replace(reply.response, code=Code.NOT_AUTHORIZED, description="Refused, as a test.")
        return replace(reply, response=response, ven_id=None, registration_id=None)

    with bench.meddling():
        bench.script.adjust = refuse
        request = await _comes_back(bench, await _unregistered(bench))
        await _keeps_quiet(trial, bench, request, Text("its registration was refused", "登録の拒否"), 405)


@cases.case(
    "registration.anew",
    "A cancelled VEN registers anew and goes back to work",
    "登録解除の後、新規登録して運用を再開する",
    rules=(407, 401, 402),
    knockout=True,
)
async def anew(trial: Trial, bench: Bench) -> None:
    request = await _comes_back(bench, await _unregistered(bench))
    kept = text(request.xml, "ei:registrationID")
    trial.check(
        not kept,
        Text(
            "The new registration still has the cancelled id.",
            "解除済みの registrationID を付けて登録しています。",
        ),
        rule=407,
        expected=ABSENT,
        actual=kept,
        fix=Text(
            "Forget the registrationID when it is cancelled.",
            "解除されたら registrationID を破棄してください。",
        ),
        evidence=request.evidence(at(request.xml, "ei:registrationID")),
    )
    await _goes_to_work(trial, bench, request, Text("a new registration", "新規登録"), 401)
