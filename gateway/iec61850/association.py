"""The control centre's association with a server, with no sockets.

A procedure is a generator. It queues its request, and yields a `Wait` for whoever does the I/O.
"""

import logging
import re
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple, TypeVar

from open61850.data import IECData
from open61850.mms import association as iso
from open61850.mms import pdu, types
from open61850.mms.control import LAST_APPL_ERROR, LastApplError
from open61850.mms.errors import ERROR_CLASSES, DataAccessError
from open61850.mms.pdu import ObjectName
from open61850.mms.report import Report, decode_report, is_report

from gateway.iec61850.errors import AccessRefused, ControlRefused, Mismatch, decoding, not_mms
from gateway.iec61850.frames import MOST_PDU_BYTES, Frames
from gateway.iec61850.objects import Called, dotted
from gateway.points import LinkDown, Refusal
from groundwork.messages import msg

log = logging.getLogger(__name__)

_MOST_PAGES = 200


class Wait(NamedTuple):
    done: Callable[[], object]
    at_most_seconds: float | None = None
    """Then the procedure goes on. Without it, a wait that outlasts the time-out ends the connection."""
    advice: str = ""
    """For the user, if it does."""


T = TypeVar("T")
Steps = Generator[Wait, None, T]


class ServiceRefused(Refusal):
    pass


class Association:
    def __init__(self) -> None:
        self.frames = Frames("client")
        self.is_open = False
        self.on_report: Callable[[Report], None] = lambda _: None
        self.reports_heard = 0
        self.operating: ObjectName | None = None
        """The control in hand. The next two are about it."""
        self.cause: int | None = None
        self.terminated = False
        self._invoke_id = 0
        self._answer: pdu.ConfirmedResponse | pdu.ConfirmedError | pdu.Reject | None = None
        self._types: dict[ObjectName, types.MmsType | None] = {}

    def receive(self, data: bytes) -> None:
        """`LinkDown` ends the connection."""
        self.frames.feed(data)
        for message in self.frames.messages():
            with decoding():
                if self.is_open:
                    self._take(pdu.decode_pdu(pdu.unwrap(message)))
                else:
                    self._take_acceptance(message)

    def open(self, called: Called) -> Steps[None]:
        self.frames.connect(bytes.fromhex(called.t_selector))
        yield Wait(lambda: self.frames.connected)
        parameters = iso.AssociationParameters(
            max_pdu_size=MOST_PDU_BYTES,
            called_ap_title=tuple(map(int, called.ap_title.split("."))),
            called_ae_qualifier=called.ae_qualifier,
            called_session_selector=bytes.fromhex(called.s_selector),
            called_presentation_selector=bytes.fromhex(called.p_selector),
        )
        self.frames.send(iso.association_request(parameters))
        yield Wait(lambda: self.is_open)

    def read(self, variables: Sequence[ObjectName]) -> Steps[list[IECData]]:
        content = yield from self._ask(pdu.read_request(list(variables)), variables[0])
        with decoding():
            results = list(zip(variables, pdu.read_response(content), strict=True))
        values = []
        for variable, result in results:
            if isinstance(result, DataAccessError):
                raise AccessRefused(_code(result.code), dotted(variable))
            values.append(result)
        return values

    def write(self, values: dict[ObjectName, IECData]) -> Steps[None]:
        content = yield from self._ask(
            pdu.write_request(list(values), list(values.values())), next(iter(values))
        )
        with decoding():
            results = list(zip(values, pdu.write_response(content), strict=True))
        for variable, error in results:
            if error is not None:
                raise AccessRefused(_code(error.code), dotted(variable))

    def type_of(self, variable: ObjectName) -> Steps[types.StructureType]:
        if variable not in self._types:
            try:
                content = yield from self._ask(pdu.get_variable_access_attributes_request(variable), variable)
            except ServiceRefused as refusal:
                if refusal.transient:
                    raise
                self._types[variable] = None
            else:
                with decoding():
                    self._types[variable] = types.get_variable_access_attributes_response(content)
        if not isinstance(found := self._types[variable], types.StructureType):
            raise Mismatch(
                msg(
                    "the plant has no {object}. Correct it in the map, or leave it out",
                    object=dotted(variable),
                )
            )
        return found

    def names(self, domain: str | None = None) -> Steps[list[str]]:
        """The logical devices, or the variables of one. Anything that could not be a name is left out."""
        kind = pdu.OBJECT_CLASS_DOMAIN if domain is None else pdu.OBJECT_CLASS_NAMED_VARIABLE
        names: list[str] = []
        for _ in range(_MOST_PAGES):
            request = pdu.get_name_list_request(kind, domain, names[-1] if names else None)
            content = yield from self._ask(request, ObjectName("GetNameList", domain))
            with decoding():
                page, more = pdu.get_name_list_response(content)
            names += (page := [name for name in page if re.fullmatch(r"[\w$]{1,129}", name, re.ASCII)])
            if not (more and page):
                break
        return names

    def members_of(self, data_set: ObjectName) -> Steps[list[ObjectName]]:
        content = yield from self._ask(pdu.get_named_variable_list_attributes_request(data_set), data_set)
        with decoding():
            return pdu.get_named_variable_list_attributes_response(content)

    def _ask(self, service: bytes, about: ObjectName) -> Steps[bytes]:
        self._invoke_id, self._answer = self._invoke_id % 2**30 + 1, None
        self.frames.send(pdu.wrap(pdu.confirmed_request(self._invoke_id, service)))
        yield Wait(lambda: self._answer)
        answer = self._answer
        if isinstance(answer, pdu.ConfirmedResponse):
            return answer.content
        assert answer is not None
        kind = (
            ERROR_CLASSES.get(answer.error_class, "?") if isinstance(answer, pdu.ConfirmedError) else "reject"
        )
        refusal = ServiceRefused(
            msg(
                "MMS error {code} ({kind}) for {place}",
                code=_code(answer.code),
                kind=kind,
                place=dotted(about),
            )
        )
        refusal.transient = kind == "resource"
        raise refusal

    def _take_acceptance(self, message: bytes) -> None:
        try:
            iso.decode_association_response(message)
        except iso.AssociationError:
            raise LinkDown(msg("it refused the association. Check the map's [address]")) from None
        self.is_open = True

    def _take(self, message: pdu.IncomingPdu) -> None:
        if isinstance(message, pdu.InformationReport):
            if is_report(message):
                self.reports_heard += 1
                self.on_report(decode_report(message))
            else:
                self._take_control_news(message)
        elif isinstance(message, pdu.ConcludeResponse) or message.invoke_id not in (self._invoke_id, None):
            raise not_mms()
        else:
            self._answer = message

    def _take_control_news(self, message: pdu.InformationReport) -> None:
        """A LastApplError, a CommandTermination, or both: a termination that says the control failed."""
        for variable, result in zip(message.variables, message.results, strict=True):
            if variable == LAST_APPL_ERROR and not isinstance(result, DataAccessError):
                error = LastApplError.from_data(result)
                place = error.control_object.replace("$", ".")
                if self.operating and f"{place}.".startswith(f"{dotted(self.operating)}."):
                    self.cause = _code(error.add_cause)
                else:
                    refusal = ControlRefused(_code(error.add_cause), ascii(place[:129]))
                    log.warning(
                        msg("A control failed after the plant had accepted it: {cause}.", cause=refusal)
                    )
            elif self.operating and str(variable) == f"{self.operating}$Oper":
                self.terminated = True


def _code(number: int) -> int:
    if abs(number) >= 2**32:
        raise not_mms()
    return number
