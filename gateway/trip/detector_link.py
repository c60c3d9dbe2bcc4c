"""The gateway's registers for detectors, on one route."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from pymodbus.constants import ExcCodes

from certs.enrolment import NotAdmitted
from certs.folder import CertFolder
from gateway.clock import Clock
from gateway.facts import LinkChanged, WireMessage
from gateway.journal.fact import to_microseconds
from gateway.modbus import Peer, Refused, ServerSecurity, Values, Written
from gateway.trip.messages import Kind, Signal, detector_map
from gateway.trip.relay import Note, SignalRefused
from gateway.trip.settings import RelaySettings
from groundwork.messages import msg

_MISSED_HEARTBEATS = 3


def detectors_only(folder: CertFolder, detectors: tuple[str, ...]) -> ServerSecurity:
    """Admits the named detectors. Any other resource of the lab holds a good certificate too."""

    def peer_of(der: bytes) -> Peer | None:
        try:
            name = folder.enrolment.identify(der)
        except NotAdmitted:
            return None
        return Peer(name, may_write=True) if name in detectors else None

    return ServerSecurity(folder.server_context(suites="modern"), peer_of, asks_again=True)


class DetectorLink:
    def __init__(
        self,
        route: str,
        settings: RelaySettings,
        clock: Clock,
        on_signal: Callable[[str, Signal, datetime, float], None],
        note: Callable[[Note], None],
    ) -> None:
        self.map = detector_map()
        self._route, self._settings, self._clock = route, settings, clock
        self._on_signal, self._note = on_signal, note
        self._heard_at: dict[str, datetime] = {}

    def read(self) -> Written:
        return {"clock_us": to_microseconds(self._clock.now())}

    def write(self, values: Values, peer: Peer) -> None:
        received, now = time.perf_counter(), self._clock.now()
        if len(values) != len(Signal._fields):
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)
        signal = Signal(int(values["kind"]), int(values["relief_kw"]), int(values["detected_us"]))
        # Plain TCP cannot tell detectors apart.
        detector = peer.name or self._settings.detectors[0]
        if detector not in self._heard_at:
            self._changed(detector, now, up=True)
        self._heard_at[detector] = now
        if signal.kind != Kind.HEARTBEAT:
            self._note(partial(self._message, detector, signal, now))
        try:
            self._on_signal(detector, signal, now, received)
        except SignalRefused:
            raise Refused(ExcCodes.ILLEGAL_VALUE) from None

    def note_silence(self, now: datetime) -> None:
        timeout = timedelta(seconds=_MISSED_HEARTBEATS * max(1, self._settings.poll_seconds))
        for detector in [name for name, heard_at in self._heard_at.items() if abs(now - heard_at) > timeout]:
            del self._heard_at[detector]
            self._changed(
                detector,
                now,
                up=False,
                reason=msg("no heartbeat for {seconds:g} s", seconds=timeout.total_seconds()),
            )

    def _changed(self, detector: str, now: datetime, *, up: bool, reason: str = "") -> None:
        self._note(
            LinkChanged(at=now, resource=detector, link="trip", up=up, route=self._route, reason=reason)
        )

    def _message(self, detector: str, signal: Signal, at: datetime) -> WireMessage:
        return WireMessage(
            at=at,
            resource=detector,
            link="trip",
            direction="in",
            name="test" if signal.kind == Kind.TEST else "overload",
            summary=msg("{kw:,} kW of relief", kw=signal.relief_kw),
            channel=self._route,
            body=self.map.describe(signal._asdict()).encode(),
        )
