"""The scripted VTN on the wire: admits one VEN, records both ways, and sends whatever a case gives it."""

import contextlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa

from certs.authority import KeyKind
from certs.enrolment import NotAdmitted
from certs.folder import CertFolder
from conformance.passive.traffic import Captured, Handshake, Http
from conformance.passive.transport import normal_path
from conformance.passive.tree import has
from conformance.ven.diagnosis import Diagnosis
from conformance.ven.http import Reply
from conformance.ven.listener import TlsListener
from conformance.ven.record import Record
from conformance.ven.script import Script
from conformance.wire import WireLog
from gateway.clock import Clock
from gateway.openadr import codec
from gateway.openadr.errors import BadSignature, HttpRefusal
from gateway.openadr.messages import Payload
from gateway.openadr.profile import LinkProfile
from gateway.openadr.signatures import Signer, Verifier, signing_certificate
from gateway.openadr.wire import Encoding, choose_encoding
from groundwork.messages import message_of, msg


@dataclass(eq=False, slots=True)
class Stimulus:
    """A message of the tester's. It is made at the moment it leaves, so that its times are true."""

    make: Callable[[], Payload]
    alter: Callable[[bytes], bytes] | None = None
    """Changes its bytes before signing."""
    seal: Callable[[bytes], bytes] | None = None
    """In place of signing."""
    encoding: Encoding | None = None
    after_seconds: float = 0
    sent: Captured | None = None


class TesterVtn:
    def __init__(
        self,
        folder: CertFolder,
        profile: LinkProfile,
        clock: Clock,
        wire: WireLog,
        say: Callable[[str], None],
        only: str | None,
    ) -> None:
        self.folder, self.profile, self.clock = folder, profile, clock
        self.record = Record(profile, clock, wire)
        self.script = Script(profile)
        self.diagnosis = Diagnosis(self._tell)
        self.listener = TlsListener(folder, profile, self.diagnosis, self._answer, self.record.changed)
        self.listener.on_unreadable = self._unreadable
        self.handshake: Handshake | None = None
        """The first of the VEN under test."""
        self.queue: deque[Stimulus] = deque()
        self.intercept: Callable[[Captured], Reply | None] | None = None
        """A case's chance to answer a request in the script's place."""
        self._only, self._say = only, say
        self._verifier = Verifier(timedelta(seconds=profile.signatures.window_seconds))

    @property
    def key_kind(self) -> KeyKind:
        """The kind of key that the VEN has, and so surely understands."""
        assert self.handshake is not None
        key = x509.load_der_x509_certificate(self.handshake.certificate).public_key()
        return "rsa" if isinstance(key, rsa.RSAPublicKey) and len(self.folder.centres()) > 1 else "ecc"

    @cached_property
    def signer(self) -> Signer:
        credentials = self.folder.centre(self.key_kind)
        return Signer.from_files(credentials.certificate, credentials.key)

    def body_of(self, message: Payload, stimulus: Stimulus | None = None) -> bytes:
        body = codec.write(message)
        if stimulus and stimulus.alter:
            body = stimulus.alter(body)
        if stimulus and stimulus.seal:
            return stimulus.seal(body)
        return self.signer.sign(body, self.clock.now()) if self.script.signs else body

    def _tell(self, cause: str) -> None:
        self.record.remark(msg("not admitted"), cause)
        self._say(cause)

    def _unreadable(self, refusal: HttpRefusal, handshake: Handshake) -> None:
        if self.handshake and handshake.certificate == self.handshake.certificate:
            self.record.add_unreadable(refusal)

    def _answer(self, http: Http, body: bytes, handshake: Handshake) -> tuple[Reply, bytes]:
        if refusal := self._refusal(http, handshake):
            return refusal, refusal.on_the_wire(None)[1]
        seen = self.record.add(body, http, from_ven=True)
        seen.handshake = handshake
        self.verify(seen)
        reply, stimulus = self._reply(seen)
        if reply.hang_up:
            self.record.add(b"", None, from_ven=False, answers=seen)
            return reply, b""
        accepted = choose_encoding(http.headers.get("accept-encoding", ""))
        head, data = reply.on_the_wire((stimulus and stimulus.encoding) or accepted)
        sent = self.record.add(reply.body, head, from_ven=False, answers=seen)
        if stimulus:
            stimulus.sent = sent
        return reply, data

    def _refusal(self, http: Http, handshake: Handshake) -> Reply | None:
        try:
            name = self.folder.enrolment.identify(handshake.certificate)
        except NotAdmitted as error:
            self.diagnosis.note(message_of(error))
            return Reply(status=403)
        if name != (wanted := self._only or self.record.resource or name):
            self.diagnosis.note(
                msg("{name} was refused, because {wanted} is the VEN under test.", name=name, wanted=wanted)
            )
            return Reply(status=403)
        # Once the VEN has got through, http.address reports a wrong path, which must not pass for silence.
        if not self.handshake and normal_path(http.target).rpartition("/")[0] != self.profile.base_path:
            self.diagnosis.wrong_path(http.target, self.profile.base_path)
            return Reply(status=404)
        self.record.resource, self.handshake = name, self.handshake or handshake
        return None

    def _reply(self, seen: Captured) -> tuple[Reply, Stimulus | None]:
        if self.intercept and (reply := self.intercept(seen)):
            return reply, None
        if not seen.name.startswith("oadr"):
            why = seen.problems[0].reason if seen.problems else msg("It holds no OpenADR message.")
            self.diagnosis.note(msg("A request was unreadable: {why}", why=why))
            return Reply(status=406), None
        script, stimulus = self.script, None
        if seen.root is not None and script.opened_by is None and has(seen.root, "ds:Signature"):
            script.signs = True  # a query, or a VEN that was registered before, shows it only this way
        message = script.reply(seen, self.record.resource, self.clock.now())
        if seen.name == "oadrPoll" and script.registered:
            if script.owes_metadata:
                message = script.own_metadata()
            elif self.queue:
                stimulus = self.queue.popleft()
                message = stimulus.make()
        return Reply(
            self.body_of(message, stimulus), after_seconds=stimulus.after_seconds if stimulus else 0
        ), stimulus

    def verify(self, seen: Captured) -> None:
        """Note on a signed message what is wrong with its signature. The schema check has an invalid one."""
        if seen.root is None or seen.problems or not has(seen.root, "ds:Signature"):
            return
        assert self.handshake is not None
        certificate = self.handshake.certificate
        # A VEN may sign with another certificate than it shows in TLS. Whose it is, the TSO's records say.
        with contextlib.suppress(BadSignature):
            certificate = signing_certificate(seen.root) or certificate
        try:
            self._verifier.verify(seen.root, seen.body, certificate, self.clock.now())
        except BadSignature as error:
            seen.signature_fault = message_of(error)
