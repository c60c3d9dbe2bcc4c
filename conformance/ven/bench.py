"""What the cases work with, and bringing the VEN to a known state between them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from conformance.launch.process import Launched
from conformance.passive.conversation import IDLE_POLLS_IN_OPENING
from conformance.passive.traffic import Captured
from conformance.passive.transport import is_idle_poll
from conformance.passive.tree import has
from conformance.runner import Run
from conformance.trial import DeviceLost, Inconclusive, NotApplicable, Unjudged
from conformance.ven.link import Link
from conformance.ven.orders import Orders
from conformance.ven.record import time_of
from conformance.ven.requests import Requests
from conformance.ven.subscriptions import Subscriptions
from conformance.ven.vtn import TesterVtn
from gateway.openadr import messages as m
from groundwork.messages import Message, msg

_FIRST_POLL_SECONDS = 60
_PUSH_OPENING_SECONDS = 5
_FETCHES_IN_PLACE_OF_POLLS = 3
_TOO_SLOW = 2.5
_START_SECONDS = 120
# A request that was on its way when the old process ended must not be taken for the new one's.
_LAST_WORDS_SECONDS = 0.2
# The cases for which something must be done as the VEN arrives.
_EMBEDDED = "report.embedded-request"
_IN_SERVICE = ("periodic.slots", "periodic.timing")
RESTART = msg("restart the VEN")


class Bench:
    def __init__(self, run: "Run[Bench]", vtn: TesterVtn, kw: Decimal, scratch: Path) -> None:
        self.run, self.vtn, self.scratch = run, vtn, scratch
        self.profile, self.script, self.record = vtn.profile, vtn.script, vtn.record
        self.link = Link(run, vtn)
        self.orders = Orders(self.link, kw)
        self.requests = Requests(self.link)
        self.subscriptions = Subscriptions(self.requests)
        self.deregistered = False
        """The tester has ended the registration, and the VEN need not come back."""
        self.stays_away = False
        self.process: Launched | None = None
        """The VEN, if the tester runs it."""
        self.link.why_down = self._why_down
        self.embedded: tuple[Captured, Captured | None] | None = None
        """The reply to the VEN's first metadata, with a request inside it, and the VEN's acknowledgement."""
        self._opened_by: Captured | None = None
        if any(case.id == _EMBEDDED for case in run.cases):
            self.script.adjust = self._embed_request

    def _embed_request(self, _: Captured, reply: m.Payload) -> m.Payload:
        """Not every VEN can be made to send metadata later, so the first is the one sure chance."""
        if isinstance(reply, m.RegisteredReport):
            self.script.adjust = None
            with suppress(NotApplicable):
                self.requests.track(request := self.requests.far_off(self.requests.usage()))
                return replace(reply, requests=(request,))
        return reply

    async def operate(self, action: str, what: Message, **values: str) -> None:
        """The operator's time is not taken from the run's."""
        began, process = self.run.clock.now(), self.process
        try:
            if process and (action == "restart" or (action == "register" and process.ended)):
                await self._launch_again(process)
                return
            try:
                await self.run.operate(action, what, ven_id=self.script.ven_id, **values)
            except Unjudged:
                if not process or action != "register":
                    raise
                await self._launch_again(process)  # a VEN registers when it starts
        finally:
            self.link.deadline += self.run.clock.now() - began

    async def _launch_again(self, process: Launched) -> None:
        process.stop()
        await self.run.clock.sleep_until(self.link.after(_LAST_WORDS_SECONDS))
        mark, seconds = self.record.latest, self.run.patience(_START_SECONDS)
        process.start()
        await self.record.until(lambda: self.record.heard(mark) or process.ended, self.link.after(seconds))

    def _why_down(self) -> Message | None:
        """A VEN whose registration the tester has ended has every right to end too."""
        if (
            self.process is None
            or not self.process.ended
            or (self.deregistered and not self.script.registered)
        ):
            return None
        return msg("The VEN's process ended with {ending}.", ending=self.process.ended)

    def started_since(self, mark: Captured) -> Captured | None:
        return self.record.first(mark, "oadrCreatePartyRegistration", "oadrRegisterReport", "oadrPoll")

    def start_afresh(self) -> None:
        """Before a restart. What brought the VEN down must not be there when it asks for its events."""
        self.script.events = []
        self.requests.forget()

    async def restart(self) -> bool:
        """Restart the VEN and wait until cases can go on. False if only a person could."""
        mark = self.record.latest
        self.start_afresh()
        try:
            await self.operate("restart", RESTART)
        except Unjudged:
            return False
        await self.link.until(lambda: self.started_since(mark), self.link.return_seconds)
        await self.recover()
        return True

    def deregister(self, sent: Captured) -> None:
        """End the registration that `sent` cancelled, unless the VEN has already made another."""
        self.deregistered = True
        if self.script.opened_by not in self.record.after(sent):
            self.script.registered, self.script.registration_id = False, ""

    @contextmanager
    def overriding(self) -> Iterator[None]:
        """Whatever a case changes in the VTN inside this block is put back."""
        try:
            yield
        finally:
            self.vtn.intercept = self.script.adjust = None
            if self.vtn.listener.context is not self.vtn.listener.usual:
                self.vtn.listener.switch_to(self.vtn.listener.usual)

    async def wait_until_ready(self) -> None:
        """From the VEN's first request to the point where cases can begin."""
        link, script = self.link, self.script
        if not await link.until(lambda: script.opened_by, link.return_seconds):
            lost = msg("The VEN connected, but never registered.")
            raise DeviceLost(self.vtn.diagnosis.explained(lost) if self.vtn.diagnosis.causes else lost)
        if not script.registration_id:
            # A VEN that is registered already has not said whether it signs, or what it offers.
            sent = await link.send(m.RequestReregistration(ven_id=script.ven_id))
            await link.until(
                lambda: self.record.first(sent, "oadrCreatePartyRegistration"), link.answer_seconds
            )
        await self.wait_for_start_up()
        if link.poll_seconds > _TOO_SLOW * (asked := self.profile.poll_seconds):
            self.run.say(
                msg(
                    "The VEN polls every {seconds:.0f} s, not every {asked} s as asked. That is legal, "
                    "but some cases may not fit into the run's time. --poll-seconds {seconds:.0f} makes "
                    "room for them.",
                    seconds=link.poll_seconds,
                    asked=asked,
                )
            )
        if script.offers is None:
            with suppress(Inconclusive):
                await self.requests.metadata()
        self.script.adjust = None
        for seen in self.record.traffic.messages[:]:
            if (
                seen.name == "oadrRegisteredReport"
                and not seen.from_ven
                and has(seen.xml, "oadr:oadrReportRequest")
            ):
                self.embedded = seen, await self.requests.acknowledgement(seen)
        if any(case.id in _IN_SERVICE for case in self.run.cases):
            await self.subscriptions.ask_early()

    async def wait_for_start_up(self) -> None:
        """Let the VEN finish what it does after registering, undisturbed."""
        mark = self._opened_by = self.script.opened_by
        assert mark is not None
        link, self.deregistered = self.link, False
        wanted = {"oadrRegisterReport"} | (set() if self.script.report_only else {"oadrRequestEvent"})

        def introduced() -> bool:
            return wanted <= {seen.name for seen in self.record.heard(mark)}

        if link.pushed:
            await link.until(introduced, self.run.patience(_PUSH_OPENING_SECONDS))
            try:
                await link.send(self.script.own_metadata())
            except Inconclusive as failure:
                raise DeviceLost(failure.reason) from None
            return
        for enough in range(1, IDLE_POLLS_IN_OPENING + 2):
            idle = await self._idle_polls(mark, enough)
            if enough >= 2 and introduced():
                break
        for earlier, later in pairwise(idle):
            link.note_polls(earlier, later)

    async def _idle_polls(self, mark: Captured, count: int) -> list[Captured]:
        def idle() -> list[Captured]:
            return [seen for seen in self.record.after(mark) if is_idle_poll(seen)]

        seconds = self.run.patience(_FIRST_POLL_SECONDS) + 3 * self.link.poll_seconds
        if await self.link.until(lambda: len(idle()) >= count, seconds):
            return idle()
        traffic = self.record.traffic
        traffic.gave_up_on_polls = len(traffic.from_ven("oadrRequestEvent")) >= _FETCHES_IN_PLACE_OF_POLLS
        raise DeviceLost(
            msg(
                "The VEN registered for pull, and then did not poll for {seconds:.0f} s. Its last "
                "message is #{number} in the wire log.",
                seconds=seconds,
                number=traffic.from_ven()[-1].number,
            ),
        )

    async def before_case(self) -> None:
        if not self.link.to_come[0].knockout and self.run.clock.now() >= self.link.knockouts_at:
            self.link.left_cases_out = True
            raise Inconclusive(self.link.out_of_time)
        await self.recover()

    async def recover(self, *, finally_: bool = False) -> None:
        """The VEN is there, and nothing is left of the last case."""
        if self.deregistered and not self.script.registered:
            return
        link = self.link
        if why := link.why_down():
            raise DeviceLost(why)
        silent = (self.run.clock.now() - time_of(self.record.traffic.from_ven()[-1])).total_seconds()
        if silent > link.return_seconds and not link.pushed:
            raise link.gone()  # the last case has waited for it already
        if not await link.until(lambda: self.script.registered, link.return_seconds):
            raise DeviceLost(msg("The VEN cancelled its registration."))
        if self.script.opened_by is not self._opened_by:
            await self.wait_for_start_up()
        try:
            if not (link.pushed and self.record.latest.answers):
                await link.require_presence(self.record.traffic.messages[0])
            await self.orders.clean_up(all_of_them=finally_)
            await self.requests.clean_up()
        except Inconclusive as failure:
            raise DeviceLost(failure.reason) from None

    async def prompt_request(self) -> None:
        """Make sure that the VEN has something to post. A pull VEN always has."""
        if self.link.pushed and self.script.report_only:
            await self.link.send(self.requests.create(self.requests.request(None)))
        elif self.link.pushed:
            await self.orders.send(self.orders.event())

    def requests_since(self, mark: Captured) -> list[Captured]:
        """The VEN's own HTTP requests, without its replies to pushes."""
        return [seen for seen in self.record.heard(mark) if seen.answers is None]

    async def resumes(self, last: Captured, seconds: float) -> Captured | None:
        """The request with which the VEN goes back to work, within `seconds` of this one."""
        names = ("oadrCreatedEvent", "oadrRegisterReport") if self.link.pushed else ("oadrPoll",)
        with suppress(Inconclusive):
            await self.prompt_request()
        seconds -= (self.run.clock.now() - time_of(last)).total_seconds()
        return await self.link.until(
            lambda: self.record.first(last, *names), max(seconds, self.link.answer_seconds)
        )
