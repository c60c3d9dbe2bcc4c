"""EiReport: the requests that a VEN has taken on, and the reports that fall due."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from gateway.openadr.errors import Code, Refusal
from gateway.openadr.messages import (
    METADATA,
    CanceledReport,
    CancelReport,
    CreatedReport,
    EiResponse,
    RegisterReport,
    ReportInterval,
    ReportRequest,
    UpdateReport,
)
from gateway.openadr.ven.party import Party
from gateway.openadr.ven.telemetry import KEPT_INTERVALS, Offer, ReportBuilder, ceiling, second_of
from groundwork.messages import msg, msg_in


@dataclass(slots=True)
class Schedule:
    """When a periodic report is due, and which intervals it holds. Times are seconds since 1970."""

    granularity: int
    report_back: int
    next_start: int
    """Of the first interval not yet reported."""
    due: int
    end: int | None
    """No interval starts at or after it."""

    @property
    def finished(self) -> bool:
        return self.end is not None and self.next_start >= self.end

    @property
    def deadline(self) -> int:
        return self.due if self.end is None else min(self.due, ceiling(self.end, self.granularity))

    def take(self) -> range:
        """The starts of the intervals that are whole at the deadline. A backlog goes one report at a time."""
        whole = range(self.next_start, self.deadline - self.granularity + 1, self.granularity)
        if len(whole) <= KEPT_INTERVALS:
            self.due += self.report_back
        starts = whole[:KEPT_INTERVALS]
        self.next_start += len(starts) * self.granularity
        return starts

    def skip_to(self, oldest: int) -> None:
        """Give up the reports whose samples are no longer kept."""
        if self.due < oldest:
            self.next_start = ceiling(oldest, self.granularity)
            self.due = self.next_start + self.report_back


_MOST_REQUESTS = 64
_FURTHEST = timedelta(days=3660)


@dataclass(slots=True)
class Job:
    request: ReportRequest
    offer: Offer | None
    """With only the points that were asked for. None for metadata."""
    asked_at: int
    schedule: Schedule | None
    """None is sent once, now."""

    @property
    def deadline(self) -> int:
        return self.schedule.deadline if self.schedule else self.asked_at


class Reports:
    def __init__(self, party: Party, builder: ReportBuilder) -> None:
        self.party, self.builder, self.recorder = party, builder, builder.recorder
        self.jobs: dict[str, Job] = {}

    @property
    def granularities(self) -> list[int]:
        return [job.schedule.granularity for job in self.jobs.values() if job.schedule and job.offer]

    @property
    def deadline(self) -> int | None:
        return min((job.deadline for job in self.jobs.values()), default=None)

    def pending(self) -> tuple[str, ...]:
        return tuple(self.jobs)

    def register(self, now: datetime, answering: str | None = None) -> RegisterReport:
        """The whole metadata report. By rule 306 it ends every request but those for metadata."""
        for request_id in [request_id for request_id, job in self.jobs.items() if job.offer]:
            self._end(request_id, now)
        return RegisterReport(
            request_id=self.party.new_id(),
            reports=self.builder.metadata(now),
            ven_id=self.party.ven_id,
            report_request_id=answering,
        )

    def create(
        self, requests: tuple[ReportRequest, ...], request_id: str, ven_id: str | None, now: datetime
    ) -> CreatedReport:
        """Sound requests are taken on even beside a refused one: the pending list says which."""
        response = EiResponse(request_id=request_id)
        for request in requests:
            try:
                self.party.check_id("venID", ven_id, self.party.ven_id)
                self.start(request, now)
            except Refusal as refusal:
                response = self.party.refuse(refusal, request_id, now)
        return CreatedReport(response=response, pending=self.pending(), ven_id=self.party.ven_id)

    def start(self, request: ReportRequest, now: datetime) -> None:
        name = request.report_request_id
        if name in self.jobs:
            if self.jobs[name].request == request:  # a retry
                return
            raise Refusal(
                Code.INVALID_ID, msg_in("refusal", "The reportRequestID {name} is in use.", name=name), 322
            )
        if len(self.jobs) >= _MOST_REQUESTS:
            raise Refusal(
                Code.DEPLOYMENT_ERROR,
                msg_in("refusal", "{limit} report requests are running already.", limit=_MOST_REQUESTS),
            )
        offer = None if request.specifier_id == METADATA else self.find_offer(request)
        self.check_timing(request, offer, now)
        self.jobs[name] = Job(request, offer, second_of(now), self.schedule(request, offer, now))
        report, seconds = (
            offer.name if offer else msg_in("a report", "metadata"),
            request.report_back.total_seconds(),
        )
        text = (
            msg("Reporting {report} every {seconds:.0f} s.", report=report, seconds=seconds)
            if seconds
            else msg("Reporting {report} once.", report=report)
        )
        self.party.log(now, "report_started", text, name)

    def find_offer(self, request: ReportRequest) -> Offer:
        offer = self.builder.offers.get(request.specifier_id)
        if offer is None:
            raise Refusal(
                Code.INVALID_ID,
                msg_in(
                    "refusal",
                    "There is no reportSpecifierID {specifier_id}.",
                    specifier_id=request.specifier_id,
                ),
                304,
            )
        r_ids = tuple(dict.fromkeys(point.r_id for point in request.points))
        if unknown := [r_id for r_id in r_ids if r_id not in offer.r_ids]:
            raise Refusal(
                Code.INVALID_ID,
                msg_in(
                    "refusal",
                    "The report {specifier_id} has no rID {r_id}.",
                    specifier_id=offer.kind,
                    r_id=unknown[0],
                ),
                304,
            )
        return replace(offer, r_ids=r_ids)

    def check_timing(self, request: ReportRequest, offer: Offer | None, now: datetime) -> None:
        kept_seconds = self.recorder.kept_seconds
        window, kept = request.window, timedelta(seconds=kept_seconds)
        granularity, problem = request.granularity.total_seconds(), None
        if min(request.report_back, request.granularity, window.duration if window else kept) < timedelta(0):
            problem = msg_in("refusal", "A duration is negative.")
        elif window and window.start - now > _FURTHEST:
            problem = msg_in("refusal", "The window starts more than ten years from now.")
        elif offer is None:
            problem = (
                msg_in("refusal", "reportBackDuration is more than ten years.")
                if request.report_back > _FURTHEST
                else None
            )
        elif offer.kind == "history":
            if request.report_back:
                problem = msg_in("refusal", "History is sent once, so reportBackDuration must be 0.")
            elif window and window.duration > kept:
                problem = msg_in(
                    "refusal", "Only {kept_seconds} s of history is kept.", kept_seconds=kept_seconds
                )
            elif window and window.start > now:
                problem = msg_in("refusal", "The window of a history report must lie in the past.")
        elif request.report_back:
            if not offer.shortest_seconds <= granularity <= offer.longest_seconds:
                problem = msg_in(
                    "refusal",
                    "The granularity must be {shortest_seconds} to {longest_seconds} s.",
                    shortest_seconds=offer.shortest_seconds,
                    longest_seconds=offer.longest_seconds,
                )
            elif not request.granularity <= request.report_back <= kept:
                problem = msg_in(
                    "refusal",
                    "reportBackDuration must be from the granularity to {kept_seconds} s.",
                    kept_seconds=kept_seconds,
                )
            elif window and window.duration and window.duration <= now - window.start:
                problem = msg_in("refusal", "The window is already over.")
        if problem:
            raise Refusal(Code.INVALID_DATA, problem, 340)

    def schedule(self, request: ReportRequest, offer: Offer | None, now: datetime) -> Schedule | None:
        """Intervals start on multiples of the granularity, so none crosses a slot that it divides."""
        if not request.report_back:
            return None
        second, window, back = second_of(now), request.window, int(request.report_back.total_seconds())
        start = second_of(window.start) if window else second
        end = start + int(window.duration.total_seconds()) if window and window.duration else None
        if offer is None:  # metadata goes at once, and then at every period
            first = max(start, second)
            return Schedule(1, back, first - 1, first, end)
        granularity = int(request.granularity.total_seconds())
        wanted = start // granularity * granularity if start <= second else ceiling(start, granularity)
        first = max(wanted, self.recorder.earliest(granularity))
        return Schedule(granularity, back, first, first + back, None if end is None else max(end, first + 1))

    def cancel(self, message: CancelReport, now: datetime) -> CanceledReport:
        response = EiResponse(request_id=message.request_id)
        for request_id in message.report_request_ids:
            try:
                self.party.check_id("venID", message.ven_id, self.party.ven_id)
                self.stop(request_id, now, last_report=message.report_to_follow)
            except Refusal as refusal:
                response = self.party.refuse(refusal, message.request_id, now)
        return CanceledReport(response=response, pending=self.pending(), ven_id=self.party.ven_id)

    def stop(self, request_id: str, now: datetime, *, last_report: bool) -> None:
        job = self.jobs.get(request_id)
        if job is None:
            raise Refusal(
                Code.INVALID_ID,
                msg_in("refusal", "No report request {request_id} is running.", request_id=request_id),
                336,
            )
        if not last_report:
            self._end(request_id, now)
        elif job.schedule and job.offer and job.schedule.next_start <= second_of(now):
            job.schedule.end = second_of(now) + 1  # the interval under way is finished first
        else:
            job.schedule, job.asked_at = None, second_of(now)

    def take_due(self, now: datetime) -> UpdateReport | RegisterReport | None:
        """The report that has waited longest, if any is due."""
        while self.jobs:
            request_id, job = min(self.jobs.items(), key=lambda item: item[1].deadline)
            if job.deadline > second_of(now):
                break
            intervals = self.intervals(job, now)
            if job.schedule is None or job.schedule.finished:
                self._end(request_id, now)
            if job.offer is None:
                return self.register(now, answering=request_id)
            if intervals:
                report = self.builder.report(job.offer, request_id, intervals, now)
                return UpdateReport(
                    request_id=self.party.new_id(), reports=(report,), ven_id=self.party.ven_id
                )
        return None

    def intervals(self, job: Job, now: datetime) -> list[ReportInterval]:
        schedule, offer = job.schedule, job.offer
        if offer is None:
            if schedule:
                schedule.due = schedule.next_start = second_of(now) + schedule.report_back
            return []
        if schedule:
            schedule.skip_to(second_of(now) - self.recorder.kept_seconds)
            return [self.builder.recorded(offer, start, schedule.granularity) for start in schedule.take()]
        return self.history(job, offer, now) if offer.kind == "history" else [self.builder.latest(offer, now)]

    def history(self, job: Job, offer: Offer, now: datetime) -> list[ReportInterval]:
        """As recorded. A window with no record gets one flagged placeholder (rule 318)."""
        period, window, end = self.recorder.period, job.request.window, second_of(now)
        start = max(0, second_of(window.start)) if window else 0
        if window and window.duration:
            end = min(end, start + int(window.duration.total_seconds()))
        starts = range(max(ceiling(start, period), self.recorder.earliest(period)), end - period + 1, period)
        placeholder = [start // period * period if start else end // period * period - period]
        return [self.builder.recorded(offer, each, period) for each in starts or placeholder]

    def _end(self, request_id: str, now: datetime) -> None:
        if self.jobs.pop(request_id).schedule:
            self.party.log(
                now,
                "report_ended",
                msg("Report request {request_id} has ended.", request_id=request_id),
                request_id,
            )
