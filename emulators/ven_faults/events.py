"""Faults in answering events, and in opting."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from emulators.ven_faults.patches import (
    Fault,
    Good,
    Patch,
    chokes_on,
    each_answer,
    refuses,
    returns,
    says,
    skips,
)
from gateway.openadr import messages as m
from gateway.openadr.errors import Code
from gateway.openadr.ven.events import Answer, Events, Known
from gateway.openadr.ven.validation import EventValidator
from groundwork.messages import msg


def _silent_on(when: Callable[[m.Event], object]) -> Patch:
    return Patch(Events, "must_answer", lambda good, _, event: good(event) and not when(event))


def _changed(status: str) -> Patch:
    return _silent_on(lambda event: event.modification_number and event.status == status)


def _silent_on_cancellation(*, during: bool) -> Patch:
    def receive(good: Good, _: Events, distribution: m.DistributeEvent, now: datetime) -> Any:
        events = tuple(
            replace(event, response_required="never")
            if event.status == "cancelled" and (event.period.start <= now) == during
            else event
            for event in distribution.events
        )
        return good(replace(distribution, events=events), now)

    return Patch(Events, "receive", receive)


def _answers_only_news(good: Good, events: Events, distribution: m.DistributeEvent, now: datetime) -> Any:
    known = {(event_id, each.event.modification_number) for event_id, each in events.known.items()}
    replies = good(distribution, now)
    if any(not reply.response.ok for reply in replies):
        return replies
    responses = (each for reply in replies for each in reply.event_responses)
    return events.replies(
        [each for each in responses if (each.event_id, each.modification_number) not in known]
    )


def _drops_known_request_id(
    good: Good, events: Events, distribution: m.DistributeEvent, now: datetime
) -> Any:
    used = any(known.request_id == distribution.request_id for known in events.known.values())
    return [] if used else good(distribution, now)


def _answers_for_old_events(good: Good, events: Events, responses: list[m.EventResponse]) -> Any:
    earlier: list[m.EventResponse] = vars(events).get("last_responses", [])
    vars(events)["last_responses"] = responses
    listed = {response.event_id for response in responses}
    return good([*responses, *(each for each in earlier if each.event_id not in listed)])


def _answers_as_at_first(*, cancellation: bool) -> Patch:
    """It keeps the first requestID of each event, and for a `cancellation` the first number too."""

    def receive(good: Good, events: Events, distribution: m.DistributeEvent, now: datetime) -> Any:
        first: dict[str, m.EventResponse] = vars(events).setdefault("first_responses", {})
        cancelled = {event.event_id for event in distribution.events if event.status == "cancelled"}

        def stale(response: m.EventResponse) -> m.EventResponse:
            earlier = first.setdefault(response.event_id, response)
            if cancellation:
                return earlier if response.event_id in cancelled else response
            return replace(response, request_id=earlier.request_id)

        return [
            replace(reply, event_responses=reply.event_responses and tuple(map(stale, reply.event_responses)))
            for reply in good(distribution, now)
        ]

    return Patch(Events, "receive", receive)


def _refuses_completed(good: Good, _: Events, event: m.Event, now: datetime) -> Any:
    if event.status == "completed":
        return Answer("optOut", "The event is over.", Code.INVALID_DATA)
    return good(event, now)


def _wants_every_version(
    good: Good, events: Events, event: m.Event, known: Known | None, now: datetime
) -> Any:
    if known and event.modification_number > known.event.modification_number + 1:
        return Answer("optOut", "A version was skipped.", Code.OUT_OF_SEQUENCE)
    return good(event, known, now)


def _cancels_only_known(good: Good, events: Events, event: m.Event, now: datetime) -> Any:
    return (
        good(event, now) if event.event_id in events.known else Answer("optOut", "Unknown.", Code.INVALID_ID)
    )


def _folds_target_case(good: Good, validator: EventValidator, event: m.Event) -> None:
    if validator.party.ven_id.lower() not in map(str.lower, event.target.ven_ids):
        good(event)


def _folds_vtn_case(good: Good, events: Events, distribution: m.DistributeEvent) -> None:
    assert events.party.registration is not None
    if distribution.vtn_id.lower() != events.party.registration.vtn_id.lower():
        good(distribution)


def _whole_message_refused(created: m.CreatedEvent) -> m.CreatedEvent:
    bad = next((each for each in created.event_responses or () if not each.ok), None)
    if bad is None:
        return created
    return replace(
        created, response=m.EiResponse(code=bad.code, request_id=bad.request_id), event_responses=None
    )


def _outer_request_id(created: m.CreatedEvent) -> m.CreatedEvent:
    ids = [each.request_id for each in created.event_responses or ()]
    return replace(created, response=replace(created.response, request_id=ids[0])) if ids else created


def _lacks(name: str, kind: str) -> Patch:
    return refuses(
        Code.SIGNAL_NOT_SUPPORTED, lambda e, _: any((s.name, s.type) == (name, kind) for s in e.signals)
    )


def _checks_first_signal(good: Good, _: EventValidator, event: m.Event) -> None:
    good(replace(event, signals=event.signals[:1]))


def _opt(**changes: Any) -> Patch:
    return says(m.CreateOpt, lambda opt: replace(opt, **changes))


def _periods_with_ramp_up(opt: m.CreateOpt) -> m.CreateOpt:
    periods = opt.availability and tuple(
        replace(each, ramp_up=timedelta(minutes=5)) for each in opt.availability
    )
    return replace(opt, availability=periods)


FAULTS = (
    Fault("never-answers", 12, msg("Answers no event"), _silent_on(lambda _: True)),
    Fault(
        "answers-only-news",
        12,
        msg("Does not answer an event that it has answered before"),
        Patch(Events, "receive", _answers_only_news),
    ),
    Fault(
        "answers-first-event-only",
        12,
        msg("Answers one event of each distribution"),
        Patch(Events, "replies", lambda good, _, responses: good(responses[:1])),
    ),
    Fault(
        "answers-never",
        12,
        msg("Answers events that are marked `never`"),
        returns(Events, "must_answer", lambda _: True),
    ),
    Fault("silent-on-change", 12, msg("Does not answer a change before the start"), _changed("far")),
    Fault(
        "silent-on-change-during", 12, msg("Does not answer a change during the event"), _changed("active")
    ),
    Fault(
        "silent-on-active",
        12,
        msg("Does not answer an event that has started"),
        _silent_on(lambda event: event.status == "active"),
    ),
    Fault(
        "ends-at-completed",
        66,
        msg("Takes a randomised event that is listed as completed for a past one"),
        Patch(Events, "answer", _refuses_completed),
    ),
    Fault(
        "silent-on-cancel",
        36,
        msg("Does not answer a cancellation before the start"),
        _silent_on_cancellation(during=False),
    ),
    Fault(
        "silent-on-cancel-during",
        36,
        msg("Does not answer a cancellation during the event"),
        _silent_on_cancellation(during=True),
    ),
    Fault(
        "silent-rejection",
        12,
        msg("Rejects an order by not answering it"),
        Patch(
            Events,
            "replies",
            lambda good, _, responses: good([r for r in responses if not r.ok or r.opt_type == "optIn"]),
        ),
    ),
    Fault(
        "answers-version-0",
        12,
        msg("Always answers with modification number 0"),
        each_answer(lambda answer: replace(answer, modification_number=0)),
    ),
    Fault(
        "stale-cancel",
        36,
        msg("Answers a cancellation as it answered the event"),
        _answers_as_at_first(cancellation=True),
    ),
    Fault(
        "stale-request-id",
        42,
        msg("Answers every version with the first requestID"),
        _answers_as_at_first(cancellation=False),
    ),
    Fault(
        "answers-old-events",
        36,
        msg("Answers again for events that are gone"),
        Patch(Events, "replies", _answers_for_old_events),
    ),
    Fault(
        "unique-request-id",
        43,
        msg("Drops a distribution whose requestID it has seen"),
        Patch(Events, "receive", _drops_known_request_id),
    ),
    Fault(
        "wants-every-version",
        57,
        msg("Refuses a modification number that jumps"),
        Patch(Events, "answer_new", _wants_every_version),
    ),
    Fault(
        "takes-stale-version",
        58,
        msg("Accepts an older version of an event"),
        Patch(Events, "answer_stale", lambda *_: Answer("optIn")),
    ),
    Fault(
        "cancel-unknown-is-error",
        60,
        msg("Answers 452 to the cancellation of an unknown event"),
        Patch(Events, "answer_cancellation", _cancels_only_known),
    ),
    Fault(
        "no-open-ended",
        47,
        msg("Refuses an event of length 0"),
        refuses(Code.INVALID_DATA, lambda event, _: not event.period.duration),
    ),
    Fault(
        "needs-target",
        22,
        msg("Refuses an empty target"),
        refuses(Code.TARGET_MISMATCH, lambda event, _: event.target == m.Target()),
    ),
    Fault(
        "needs-every-target",
        22,
        msg("Refuses a target that also names others"),
        refuses(Code.TARGET_MISMATCH, lambda event, _: event.target.group_ids),
    ),
    Fault(
        "context-as-text",
        512,
        msg("Compares market contexts letter for letter"),
        refuses(
            Code.TARGET_MISMATCH, lambda event, party: event.market_context != party.profile.market_context
        ),
    ),
    Fault("chokes-on-baseline", 46, msg("Loses an event that has a baseline"), chokes_on("eiEventBaseline")),
    Fault(
        "test-flag-as-boolean",
        6,
        msg("Refuses a testEvent that is neither true nor false"),
        refuses(Code.INVALID_DATA, lambda event, _: event.test_event not in (None, "true", "false")),
    ),
    Fault(
        "chokes-on-fractions",
        1,
        msg("Loses an event whose times have milliseconds"),
        chokes_on(r"\.\d+Z</\w+:date-time"),
    ),
    Fault(
        "needs-usual-prefixes",
        "XSD",
        msg("Reads only the usual namespace prefixes"),
        chokes_on("<(?!oadr:)(\\w+:)?oadrDistributeEvent"),
    ),
    Fault(
        "chokes-on-device-class",
        111,
        msg("Loses an event with a signal for a device class"),
        chokes_on("endDeviceAsset"),
    ),
    Fault("no-simple", 510, msg("Does not support SIMPLE"), _lacks("SIMPLE", "level")),
    Fault("no-price", 510, msg("Does not support ELECTRICITY_PRICE"), _lacks("ELECTRICITY_PRICE", "price")),
    Fault(
        "no-setpoint",
        510,
        msg("Does not support LOAD_DISPATCH setpoint"),
        _lacks("LOAD_DISPATCH", "setpoint"),
    ),
    Fault("ignores-target", 48, msg("Accepts events for other VENs"), skips(EventValidator, "check_target")),
    Fault(
        "target-any-case",
        512,
        msg("Ignores case in a target's venID"),
        Patch(EventValidator, "check_target", _folds_target_case),
    ),
    Fault("ignores-vtn-id", 21, msg("Accepts events from any vtnID"), skips(Events, "check_sender")),
    Fault(
        "vtn-id-any-case",
        512,
        msg("Ignores case in the vtnID"),
        Patch(Events, "check_sender", _folds_vtn_case),
    ),
    Fault(
        "error-with-opt-in",
        48,
        msg("Gives optIn beside an error code"),
        each_answer(lambda answer: answer if answer.ok else replace(answer, opt_type="optIn")),
    ),
    Fault(
        "any-signal",
        48,
        msg("Accepts signals that it does not know"),
        skips(EventValidator, "check_supported"),
    ),
    Fault(
        "checks-first-signal-only",
        109,
        msg("Looks at only the first signal of an event"),
        Patch(EventValidator, "check", _checks_first_signal),
    ),
    Fault(
        "takes-past-events",
        33,
        msg("Accepts a new event that is already over"),
        skips(EventValidator, "check_not_past"),
    ),
    Fault(
        "ignores-intervals",
        33,
        msg("Accepts intervals that do not add up"),
        skips(EventValidator, "check_intervals"),
    ),
    Fault(
        "refuses-whole-message",
        19,
        msg("Refuses all events of a message if one is bad"),
        says(m.CreatedEvent, _whole_message_refused),
    ),
    Fault(
        "empty-answers",
        35,
        msg("Sends an empty eventResponses when there is nothing to answer"),
        Patch(
            Events,
            "replies",
            lambda good, events, responses: (
                good(responses) or [m.CreatedEvent(event_responses=(), ven_id=events.party.ven_id)]
            ),
        ),
    ),
    Fault(
        "outer-request-id",
        42,
        msg("Fills in the outer requestID of oadrCreatedEvent"),
        says(m.CreatedEvent, _outer_request_id),
    ),
    Fault(
        "no-inner-request-id",
        42,
        msg("Leaves the requestID of each eventResponse empty"),
        each_answer(lambda answer: replace(answer, request_id="")),
    ),
    Fault(
        "opt-wrong-version",
        206,
        msg("Opts out of a version that does not exist"),
        says(m.CreateOpt, lambda opt: replace(opt, modification_number=99) if opt.event_id else opt),
    ),
    Fault(
        "opt-event-with-context",
        206,
        msg("Puts a market context in an opt for an event"),
        _opt(market_context="http://shirei.example/dispatch"),
    ),
    Fault("opt-without-id", 204, msg("Sends opts with an empty optID"), _opt(opt_id="")),
    Fault(
        "opt-cancels-other-id",
        204,
        msg("Cancels an opt by another optID"),
        says(m.CancelOpt, lambda cancel: replace(cancel, opt_id=cancel.request_id)),
    ),
    Fault(
        "opt-with-ramp-up",
        200,
        msg("Gives periods of availability a ramp-up"),
        says(m.CreateOpt, _periods_with_ramp_up),
    ),
    Fault(
        "opt-bad-device-class",
        209,
        msg("Puts a resourceID in oadrDeviceClass"),
        _opt(device_class=m.Target(resource_ids=("meter",))),
    ),
)
