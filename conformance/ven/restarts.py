"""A VEN that crashes or hangs: whose fault that is, and getting it back so that the test can go on."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from conformance.passive.traffic import Captured
from conformance.results import Evidence, Finding, Level
from conformance.runner import Attempt
from conformance.trial import DeviceLost, Unjudged, finding
from conformance.ven.bench import RESTART, Bench
from conformance.ven.link import Unreachable
from conformance.ven.record import time_of
from conformance.wire import WireEntry
from groundwork.messages import Message, join, msg

_SOURCE = msg("Staying in operation")
# A VEN may take a moment to fall over, and poll once more meanwhile.
_FALLING = timedelta(seconds=2)
_VARYING = re.compile(r"\S*\d\S*")
_NOT_BACK = "does-not-come-back"
"""The cause that the cases about surviving a bad reply give."""
_CUT_SHORT = msg("The VEN stopped before the case was over.")
_TRIES = _MOST_REPEATS = 2
_MOST_RUNS_GIVEN_BACK = 2


@dataclass(frozen=True, slots=True)
class Outage:
    since: datetime
    """When the VEN was last heard."""
    last_sent: WireEntry
    ended: Message | None
    """How its process ended, if the tester saw that."""
    output: str

    @property
    def after_bad_transport(self) -> bool:
        """What it was last sent was an HTTP error, a broken reply or a bad handshake."""
        return not self.last_sent.message.name.startswith("oadr")

    def finding(self, level: Level) -> Finding:
        sent = self.last_sent.message
        what = sent.summary or sent.name
        if self.ended:
            problem = msg("The VEN crashed. The last message that it was sent: {what}.", what=what)
        else:
            problem = msg("The VEN went silent. The last message that it was sent: {what}.", what=what)
        fix = msg("Catch every failure while handling that message, answer with an error code, and go on.")
        if self.after_bad_transport:
            fix = msg(
                "Catch every failure in the VEN's loop, back off, and try again. An error's body need not "
                "be XML."
            )
        found = finding(
            problem,
            rule=_SOURCE,
            # After an error, silence may be a long back-off.
            level="should" if self.after_bad_transport and not self.ended else level,
            expected=msg("it keeps running"),
            actual=self.ended or msg("silence"),
            fix=join(" ", [fix, msg("Its output is in ven.log.")]) if self.output else fix,
            evidence=Evidence(wire=self.last_sent.number, first_line=None, excerpt=self.output),
        )
        # Two crashes on one kind of message are told apart by the VEN's last words, less their ids and times.
        last_words = _VARYING.sub("#", self.output.rpartition("\n")[2]) if self.ended else ""
        cause = _NOT_BACK if self.after_bad_transport else f"down:{sent.name}:{last_words}"
        return found.model_copy(update={"cause": cause})


class Restarts:
    """A case is blamed for an outage only if nothing else can have caused it. Otherwise it runs again."""

    def __init__(self, bench: Bench, wait_seconds: float | None) -> None:
        """`wait_seconds` is for a person's restart. Without it, the wait lasts as long as the run's time."""
        self._bench, self._run, self._link = bench, bench.run, bench.link
        self._wait_seconds = wait_seconds
        self._cases_since_start = 0
        self._repeated = Counter[str]()
        self._repeat_began: tuple[datetime, datetime] | None = None
        self._to_give_back = timedelta(seconds=_MOST_RUNS_GIVEN_BACK * bench.link.seconds_left)

    async def first_start(self) -> None:
        try:
            await self._bench.wait_until_ready()
        except DeviceLost as lost:
            if not self._link.why_down():
                raise
            await self._between_cases(lost)

    async def before_case(self) -> None:
        if self._repeat_began:
            self._give_back(*self._repeat_began)
        repeats = self._link.to_come[0].id in self._repeated
        self._repeat_began = (self._run.clock.now(), self._link.deadline) if repeats else None
        try:
            await self._bench.before_case()
            await self._outlived_last_case()
        except DeviceLost as lost:
            await self._between_cases(lost)
        self._cases_since_start += 1

    async def _outlived_last_case(self) -> None:
        """A bad handshake may have ended the VEN, whose last poll is still recent enough to look alive."""
        bench, link = self._bench, self._link
        if (
            link.pushed
            or not bench.script.registered
            or not self._run.wire.entries[-1].case.startswith("tls.")
        ):
            return
        await link.require_presence(bench.record.latest)
        await link.pause(link.poll_seconds / 4)  # for the reply to leave, before connections are dropped

    async def after_last_case(self) -> None:
        """Leave no event behind. Only an operator's VEN is worth restarting for that."""
        bench = self._bench
        with suppress(Unjudged):
            try:
                await bench.recover(finally_=True)
                if bench.process and bench.script.registered:
                    await self._link.require_presence(bench.record.latest)
            except DeviceLost as lost:
                if bench.process:
                    self._report(self._outage(lost))
                elif self._run.operator:
                    await self._between_cases(lost)
                    await bench.recover(finally_=True)

    def lost(self, ending: BaseException | None) -> bool:
        return isinstance(ending, DeviceLost | Unreachable)

    async def revive(self, attempts: list[Attempt], *, alone: bool) -> list[Attempt]:
        """Bring back a VEN that was lost inside these cases, and give those that are to run again."""
        first = attempts[0]
        assert isinstance(first.ending, Unjudged)
        lost, deadline = first.ending, self._link.deadline
        outage = self._outage(lost)
        # Whichever case comes first searches for a signal that the VEN takes, so that is not its own doing.
        probe = outage and self._bench.orders.fell_at(outage.last_sent.number, outage.finding("must").cause)
        its_own = alone and not probe and outage is not None and outage.last_sent.number >= first.steps_begin
        nothing_else = self._cases_since_start == 1 or first.case.knockout or first.case.id in self._repeated
        blamed = its_own and nothing_else

        def report(level: Level) -> None:
            if blamed and outage:
                first.trial.add(outage.finding(level))
            else:
                self._report(outage)

        if self._bench.process:
            report("must")
        restarted = await self._restart(lost)
        if not self._bench.process:
            report("must" if restarted else "should")
        self._give_back(min(first.began, outage.since) if outage else first.began, deadline)
        # A person is not asked to restart the VEN a second time only to confirm what brought it down.
        if blamed or (its_own and not self._bench.process and not self._run.operator):
            for attempt in attempts:
                attempt.ending = Unjudged(_CUT_SHORT, outage.finding("must").cause if outage else "")
            return []
        if probe:
            return list(attempts)
        again = [attempt for attempt in attempts if self._repeated[attempt.case.id] < _MOST_REPEATS]
        self._repeated.update(attempt.case.id for attempt in again)
        return again

    async def _between_cases(self, lost: DeviceLost) -> None:
        outage, began, deadline = self._outage(lost), self._run.clock.now(), self._link.deadline
        if self._bench.process:
            self._report(outage)
        await self._restart(lost)
        if not self._bench.process:
            self._report(outage)
        self._give_back(outage.since if outage else began, deadline)

    def _outage(self, lost: Unjudged) -> Outage | None:
        """None for a VEN that has only left. A restart cannot help once the run's time is over."""
        bench, process = self._bench, self._bench.process
        if self._link.seconds_left <= 0:
            raise DeviceLost(lost.reason)
        if not (bench.script.registered or self._link.why_down()):
            return None
        since = time_of(bench.record.traffic.from_ven()[-1])
        sent = _last_sent(self._run.wire.entries, since - _FALLING)
        return Outage(
            since, sent, process.ended if process else None, process.last_output() if process else ""
        )

    def _report(self, outage: Outage | None) -> None:
        """Under the suite's own case, unless a case about surviving has failed the VEN for it already."""
        if outage is None:
            return
        judged = self._run.judged.get(outage.last_sent.case)
        if outage.after_bad_transport and judged and any(f.cause == _NOT_BACK for f in judged.findings):
            return
        # Without the process in hand, the network or a person may have been the cause.
        self._run.upkeep.add(outage.finding("must" if self._bench.process else "should"))

    async def _restart(self, lost: Unjudged) -> bool:
        """Returns once cases can go on: True after a restart, False if the VEN came back by itself."""
        bench = self._bench
        mark = bench.record.latest
        for tries_left in reversed(range(_TRIES if bench.process else 1)):
            bench.start_afresh()
            operated = await self._have_restarted(lost, bench.record.latest)
            try:
                await bench.recover()
                break
            except DeviceLost as still:
                if bench.process and self._link.why_down():
                    self._report(self._outage(still))
                if not tries_left:
                    again = msg("It was restarted, and did not get back to work.")
                    raise DeviceLost(join(" ", [lost.reason, again, still.reason])) from None
        self._cases_since_start = 0
        return operated or bool(bench.record.first(mark, "oadrCreatePartyRegistration", "oadrRegisterReport"))

    async def _have_restarted(self, lost: Unjudged, mark: Captured) -> bool:
        """False if it was left to a person."""
        bench, reason = self._bench, lost.reason
        if bench.process or self._run.operator:
            self._run.say(join(" ", [reason, msg("Restarting it.")]))
            try:
                await bench.operate("restart", RESTART)
            except Unjudged as refusal:
                if bench.process:
                    raise DeviceLost(join(" ", [reason, refusal.reason])) from None
                reason = join(" ", [reason, refusal.reason])
            else:
                await self._link.until(lambda: bench.started_since(mark), self._link.return_seconds)
                return True
        seconds, began = self._wait_seconds or self._link.seconds_left, self._run.clock.now()
        ask = msg(
            "Restart it by hand: the test waits up to {seconds:.0f} s, and then goes on.", seconds=seconds
        )
        self._run.say(join(" ", [reason, ask]))
        if not await bench.record.until(lambda: bench.started_since(mark), self._link.after(seconds)):
            hint = msg("Nobody restarted it. --launch does that, and --resume runs the cases that are left.")
            raise DeviceLost(join(" ", [reason, hint]))
        self._link.deadline += self._run.clock.now() - began
        return False

    def _give_back(self, since: datetime, deadline: datetime) -> None:
        """Time lost to the VEN's absence is not the run's, up to a limit that keeps the run finite.

        Whatever has been added to `deadline` since was the operator's time, and is not added twice.
        """
        lost = self._run.clock.now() - since - (self._link.deadline - deadline)
        lost = max(timedelta(), min(lost, self._to_give_back))
        self._to_give_back -= lost
        self._link.deadline += lost


def _last_sent(wire: list[WireEntry], since: datetime) -> WireEntry:
    """The last message that told the VEN something. Only if there was none lately, an acknowledgement."""

    def weight(entry: WireEntry) -> tuple[bool, bool, bool, int]:
        message = entry.message
        acknowledges = message.name == "oadrUpdatedReport" and b"oadrCancelReport" not in message.body
        news = message.at >= since and not message.routine
        return news and not acknowledges, news, message.at >= since, entry.number

    # A case's change of TLS is a remark in the log, and no message of either side.
    remarks = (entry for entry in wire if entry.case.startswith("tls.") and not entry.head)
    return max((*(entry for entry in wire if entry.message.direction == "out"), *remarks), key=weight)
