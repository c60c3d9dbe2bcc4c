"""Metadata, and reports that are sent once."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

from conformance.passive.traffic import Captured
from conformance.passive.tree import at, has, text, texts
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from conformance.ven.offers import Offer
from conformance.ven.replies import came, in_its_place, told
from conformance.ven.requests import NO_METADATA, Update, holds_points
from gateway.openadr import messages as m
from gateway.openadr.scalars import write_instant
from groundwork.messages import msg

cases = Cases[Bench]()

_NO_REPORT = msg("no report")
_SPECIFIERS = "oadr:oadrReport/ei:reportSpecifierID"


@cases.case("report.mandatory", msg("The mandatory reports are offered"), rules=(510,))
async def mandatory(trial: Trial, bench: Bench) -> None:
    offers, names = bench.requests.offers(), bench.profile.reports
    metadata, offered = (
        bench.record.traffic.from_ven("oadrRegisterReport")[-1],
        [offer.name for offer in offers],
    )
    for name in (names.usage_name, names.status_name, *[names.history_name] * bench.script.report_only):
        trial.check(
            name in offered,
            msg("The VEN does not offer {name}.", name=name),
            rule=510,
            expected=name,
            actual=", ".join(offered) or _NO_REPORT,
            fix=msg("Add it to the metadata. Sample data will do."),
            evidence=metadata.evidence(),
        )
    for offer in (offer for offer in offers if offer.name == names.status_name):
        trial.check(
            has(offer.element, ".//ei:reportDataSource/ei:resourceID"),
            msg("The status report names no resource."),
            rule=510,
            level="should",
            expected="reportDataSource/resourceID",
            actual=msg("absent"),
            fix=msg("Name the resource in reportDataSource."),
            evidence=metadata.evidence(offer.element),
        )


def _metadata_came(trial: Trial, bench: Bench, sent: Captured, found: object, rule: int) -> bool:
    return came(
        trial,
        bench.record,
        found,
        sent,
        "oadrRegisterReport",
        msg("The requested metadata did not come."),
        rule=rule,
        fix=msg(
            "Answer reportSpecifierID METADATA with oadrCreatedReport, then oadrRegisterReport, at "
            "each period if it has one."
        ),
        cause=NO_METADATA,
    )


@cases.case(
    "report.metadata",
    msg("Metadata is sent on request, in full"),
    rules=(301, 306, 311, 327),
)
async def metadata_on_request(trial: Trial, bench: Bench) -> None:
    requests, before = bench.requests, bench.record.traffic.from_ven("oadrRegisterReport")
    request = requests.request(None)
    sent, reply = await requests.exchange(requests.create(request))
    if not requests.accepted(trial, sent, reply, 301):
        return
    metadata = await requests.metadata_after(sent)
    if not _metadata_came(trial, bench, sent, metadata, 301) or metadata is None:
        return
    named = text(metadata.xml, "ei:reportRequestID")
    trial.check(
        named == request.report_request_id,
        msg("The metadata does not name the request that it answers."),
        rule=311,
        expected=request.report_request_id,
        actual=named or msg("absent"),
        fix=msg("Put the id at the end of oadrRegisterReport."),
        evidence=metadata.evidence(at(metadata.xml, "ei:reportRequestID")),
    )
    # Some VENs make up new specifier ids each time, so only their number tells.
    first, now = (texts(each.xml, _SPECIFIERS) for each in ((before or [metadata])[0], metadata))
    trial.check(
        trial.within(len(now), at_least=len(first)),
        msg("The metadata is only a part of the catalogue."),
        rule=306,
        expected=", ".join(first),
        actual=", ".join(now) or _NO_REPORT,
        fix=msg("Always send every report that is offered."),
        evidence=metadata.evidence(),
    )


@cases.case(
    "report.metadata-periodic",
    msg("Metadata can be asked for periodically"),
    rules=(324,),
)
async def metadata_periodic(trial: Trial, bench: Bench) -> None:
    requests, seconds = bench.requests, 3
    requests.usage()  # with nothing to offer, once is enough (rule 510)
    window = m.Period(
        start=(bench.run.clock.now() - bench.link.clocks_apart).replace(microsecond=0), duration=timedelta()
    )
    sent, reply = await requests.exchange(requests.create(requests.request(None, seconds, seconds, window)))
    if requests.accepted(trial, sent, reply, 324):

        def arrived(times: int) -> list[Captured]:
            return bench.record.heard(sent, "oadrRegisterReport")[times - 1 :]

        for times in (1, 2):
            if not await bench.link.until(partial(arrived, times), seconds + bench.link.answer_seconds):
                await bench.link.require_presence(sent)
            if not _metadata_came(trial, bench, sent, arrived(times), 324):
                return


@cases.case(
    "report.vtn-metadata",
    msg("The VTN's own metadata is acknowledged"),
    rules=(405, 46),
)
async def vtn_metadata(trial: Trial, bench: Bench) -> None:
    requests, hour = bench.requests, timedelta(hours=1)
    if not requests.accepted(trial, *await requests.exchange(bench.script.own_metadata()), 405):
        return
    # Exactly one report, and an empty itemDescription, have each broken real implementations.
    point = m.ReportDescription(
        r_id="001",
        report_type="reading",
        unit=m.Unit(kind="customUnit", description="", units="count", scale="none"),
        reading_type="Direct Read",
        sampling_rate=m.SamplingRate(min_period=hour, max_period=hour),
    )
    report = m.Report(
        duration=hour,
        descriptions=(point,),
        report_request_id="0",
        specifier_id="tester",
        name="x-METADATA_TESTER",
        created_at=bench.run.clock.now(),
    )
    # The VEN may say that it does not know this report.
    requests.acknowledged(
        trial, *await requests.exchange(replace(bench.script.own_metadata(), reports=(report,))), 46
    )


async def _first_update(
    trial: Trial, bench: Bench, sent: Captured, request: m.ReportRequest, rule: int
) -> Update | None:
    within = bench.link.within()
    updates = await bench.link.expect(sent, lambda: bench.requests.updates(sent, request))
    came(
        trial,
        bench.record,
        updates,
        sent,
        "oadrUpdateReport",
        msg("The report that was asked for did not come."),
        rule=rule,
        expected=msg("oadrUpdateReport {within}", within=within),
        fix=msg("With reportBackDuration 0, send one report at once, from the latest sample."),
        cause="no-one-shot",
    )
    return updates[0] if updates else None


async def _one_shot(trial: Trial, bench: Bench, offer: Offer) -> None:
    requests = bench.requests
    request = requests.request(offer)
    sent, reply = await requests.exchange(requests.create(request))
    if (
        requests.accepted(trial, sent, reply, 324)
        and (update := await _first_update(trial, bench, sent, request, 324))
        and holds_points(trial, request, update)
    ):
        most = max(update.per_point.values(), default=0)
        trial.check(
            most == 1,
            msg("A one-shot report does not have exactly one interval for each point."),
            rule=324,
            expected="1",
            actual=str(most),
            fix=msg("Send only the latest sample."),
            evidence=update.seen.evidence(update.report),
        )


@cases.case("report.once", msg("Usage is reported once, immediately"), rules=(324, 337, 300))
async def usage_once(trial: Trial, bench: Bench) -> None:
    await _one_shot(trial, bench, bench.requests.usage())


@cases.case("report.status-once", msg("Status is reported once, immediately"), rules=(324, 510))
async def status_once(trial: Trial, bench: Bench) -> None:
    await _one_shot(trial, bench, bench.requests.offer(bench.profile.reports.status_name))


@cases.case(
    "report.embedded-request",
    msg("A request inside oadrRegisteredReport is acted on"),
    rules=(344,),
)
async def embedded_request(trial: Trial, bench: Bench) -> None:
    bench.requests.usage()
    if bench.embedded is None:
        raise Inconclusive(
            msg("The VEN's first metadata offered no usage."),
        )
    bench.requests.acknowledged(trial, *bench.embedded, 344)


@cases.case("report.history", msg("History is reported for the window asked"), rules=(324, 325, 300))
async def history(trial: Trial, bench: Bench) -> None:
    requests = bench.requests
    offer = requests.offer(bench.profile.reports.history_name)
    end = (bench.run.clock.now() - bench.link.clocks_apart).replace(microsecond=0)
    step = timedelta(seconds=offer.longest_seconds)
    length = min(offer.kept or 2 * step, max(2 * step, timedelta(minutes=10)))
    request = requests.request(offer, window=m.Period(start=end - length, duration=length))
    sent, reply = await requests.exchange(requests.create(request))
    if not requests.accepted(trial, sent, reply, 324):
        return
    updates = await bench.link.until(lambda: requests.updates(sent, request), bench.link.answer_seconds)
    if updates and updates[0].intervals and not holds_points(trial, request, updates[0]):
        return
    if not (intervals := [each for update in updates[:1] for each in update.intervals if each.start]):
        raise Inconclusive(
            msg(
                "No history came ({answer}). The VEN may have none yet.",
                answer=told(in_its_place(bench.record, sent, "oadrUpdateReport")),
            ),
        )
    for interval in intervals:
        assert interval.start is not None
        trial.check(
            trial.within(interval.start - end, at_least=-length - step, at_most=step),
            msg("History lies outside the window."),
            rule=325,
            expected=f"{write_instant(end - length)} … {write_instant(end)}",
            actual=write_instant(interval.start),
            fix=msg("Send only what reportInterval covers."),
            evidence=updates[0].seen.evidence(interval.element),
        )
