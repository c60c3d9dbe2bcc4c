"""For every case, a VEN with exactly one fault fails it, for that fault's rule."""

import re

import pytest

from conformance.ven.suite import SUITE
from emulators.ven_faults import CATALOGUE

# The case, its fault, and for a passive case any active one that draws the faulty message out.
PROOFS = [
    line.split()
    for line in """
    event.new never-answers
    event.repeat answers-only-news
    event.repeat stale-request-id
    event.several answers-first-event-only
    event.never answers-never
    event.same-request-id unique-request-id
    event.skipped-version wants-every-version
    event.cancel-unknown cancel-unknown-is-error
    event.cancel-forgets answers-old-events
    event.randomised ends-at-completed
    event.open-ended no-open-ended
    event.empty-target needs-target
    event.any-target needs-every-target
    event.context-case context-as-text
    event.optional-elements chokes-on-baseline
    event.test-flag test-flag-as-boolean
    event.fractional-seconds chokes-on-fractions
    event.other-prefixes needs-usual-prefixes
    event.device-class chokes-on-device-class
    signal.simple no-simple
    signal.price no-price
    signal.setpoint no-setpoint
    refuse.target ignores-target
    refuse.target-case target-any-case
    refuse.vtn ignores-vtn-id
    refuse.vtn-case vtn-id-any-case
    refuse.market-context error-with-opt-in
    refuse.signal any-signal
    refuse.unit checks-first-signal-only
    refuse.past takes-past-events
    refuse.intervals ignores-intervals
    refuse.stale takes-stale-version
    refuse.only-the-bad refuses-whole-message
    dispatch.accept never-answers
    dispatch.reject silent-rejection
    dispatch.move answers-version-0
    dispatch.at-once silent-on-active
    dispatch.cancel silent-on-cancel
    dispatch.cancel stale-cancel
    dispatch.change silent-on-change
    dispatch.change-during silent-on-change-during
    dispatch.cancel-during silent-on-cancel-during
    dispatch.change-during-then-cancel-during silent-on-cancel-during
    dispatch.change-then-cancel silent-on-cancel
    dispatch.change-then-change-during silent-on-change-during
    dispatch.change-then-cancel-during silent-on-cancel-during
    dispatch.change-then-change-during-then-cancel-during silent-on-cancel-during
    poll.until-empty one-message-a-poll
    http.compression cannot-deflate
    signature.missing takes-unsigned
    signature.tampered ignores-digest
    signature.replayed ignores-replay
    signature.stranger takes-any-signer
    periodic.usage usage-only-once
    periodic.usage empty-values
    periodic.slots off-grid-intervals
    periodic.timing stamps-interval-end
    periodic.status status-only-once
    periodic.intervals only-last-interval
    periodic.start starts-at-once
    periodic.end never-ends
    periodic.cancel ignores-report-cancel
    periodic.embedded-cancel ignores-embedded-cancel
    periodic.last-report no-last-report
    report.mandatory no-status-report
    report.metadata no-metadata-on-request
    report.metadata partial-metadata
    report.metadata request-ids-mixed-up
    report.metadata-periodic metadata-only-once
    report.vtn-metadata ignores-vtn-metadata
    report.vtn-metadata chokes-on-empty-description
    report.once no-one-shot
    report.once no-created-report
    report.once empty-values
    report.status-once no-one-shot-status
    report.embedded-request ignores-embedded-request
    report.pending pending-only-latest
    report.metadata-ends-requests metadata-keeps-requests
    report.unknown-report takes-any-request
    report.unknown-point takes-any-request
    report.wrong-ven request-for-any-ven
    report.too-much promises-too-much
    report.cancel-unknown cancels-anything
    report.history history-outside-window
    report.history empty-values
    report.bad-meter unflagged-gaps
    opt.event opt-wrong-version
    opt.schedule opt-cancels-other-id
    http.500 dies-on-http-error
    http.401 dies-on-http-error
    http.broken-xml dies-on-bad-xml
    http.wrong-message dies-on-wrong-message
    http.503 no-back-off
    http.503 dies-on-http-error
    http.dropped no-back-off
    http.dropped dies-on-disconnect
    http.answer-retried no-retry
    http.slow-reply short-timeout
    tls.other-ca trusts-any-server
    tls.expired trusts-expired-server
    tls.wrong-host trusts-any-host
    tls.mandatory-suites no-mandatory-suite
    tls.push-stranger push-from-anybody
    registration.again ignores-reregistration
    registration.again reregisters-without-id
    registration.extensions chokes-on-extensions
    registration.restart no-metadata-after-restart
    registration.wrong-id cancelled-by-any-id
    registration.cancel polls-after-cancel
    registration.refused carries-on-when-refused
    registration.anew keeps-cancelled-id
    registration.anew no-polls-after-rejoining
    http.headers chunked
    http.headers text-xml
    http.address lower-case-poll
    http.direction sends-vtn-message
    tls.offer no-mandatory-suite
    poll.offered never-polls
    poll.rate polls-too-fast dispatch.cancel-during
    signature.sent signs-unannounced
    signature.sent bad-signature
    opening.query only-queries
    opening.metadata no-opening-metadata
    opening.events no-request-event
    ids.ven acks-without-ven-id
    ids.event-answers no-inner-request-id event.new
    ids.event-answers stale-request-id event.repeat
    ids.report-replies wrong-report-echo report.once
    ids.metadata-answer request-ids-mixed-up
    ids.own-requests reuses-request-id poll.until-empty
    xml.schema invalid-unit
    xml.schema wrong-namespace report.vtn-metadata
    xml.envelope no-envelope
    xml.encoding shift-jis
    xml.times no-z
    xml.schema-location schema-location
    xml.schema-version no-schema-version
    registration.request no-pull-model
    event.responses empty-answers
    event.outer-request-id outer-request-id event.new
    metadata.content metadata-with-start
    metadata.subject subject-not-a-class
    metadata.unique-ids same-specifier-id
    metadata.request-id request-ids-mixed-up
    metadata.duration metadata-without-duration
    metadata.well-known usage-as-reading
    metadata.sampling-rate no-sampling-rate
    request.form request-with-reading-type
    data.content data-named-as-metadata report.once
    data.content empty-values report.once
    data.start report-starts-when-sent report.once
    data.duration wrong-report-duration report.once
    data.ended stamps-interval-end periodic.timing
    data.uids unnumbered-intervals report.once
    data.status status-as-number report.status-once
    data.as-requested missing-point report.once
    data.as-requested empty-values report.once
    data.kind status-with-duration report.status-once
    data.regular late-reports periodic.usage
    clock.near wrong-clock report.once
    opt.periods opt-with-ramp-up opt.schedule
    opt.ids opt-without-id opt.event
    opt.subject opt-event-with-context opt.event
    opt.device-class opt-bad-device-class opt.event
    """.strip().splitlines()
]

# What these break is a `should`, so they warn, and fail only in strict mode.
WARNINGS = {
    "wants-every-version",
    "takes-stale-version",
    "ends-at-completed",
    "one-message-a-poll",
    "takes-any-request",
    "request-for-any-ven",
    "trusts-any-host",
    "cancelled-by-any-id",
    "polls-too-fast",
    "no-envelope",
    "late-reports",
}


def test_every_case_and_every_fault_has_a_proof():
    assert {proof[0] for proof in PROOFS} == {case.id for case in SUITE.cases}
    assert {proof[1] for proof in PROOFS} == {name for name, fault in CATALOGUE.items() if fault.rule}


@pytest.mark.proof
@pytest.mark.parametrize("proof", PROOFS, ids=lambda proof: f"{proof[0]}:{proof[1]}")
def test_the_fault_fails_its_case_for_its_rule(try_ven, proof):
    case_id, fault, *provoking = proof
    warns = fault in WARNINGS
    case = try_ven(fault, select=[case_id, *provoking], strict=warns).result().case(case_id)
    assert case.verdict == "fail", case.reason
    found = {(each.rule or each.clause, each.level) for each in case.findings}
    assert found == {(CATALOGUE[fault].rule, "should" if warns else "must")}
    for each in case.findings:
        assert all((each.expected, each.actual, each.fix, each.message_ja, each.fix_ja))
        japanese = " | ".join([case.title_ja, each.message_ja, each.expected_ja, each.fix_ja])
        assert not re.search(r"\b[a-z]+ [a-z]+ [a-z]+\b", japanese)
