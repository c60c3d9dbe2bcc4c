"""Refusals in the reply type that fits the request (rule 517), and one line about any message."""

from functools import lru_cache

from gateway.openadr import messages as m
from gateway.openadr.errors import Refusal
from groundwork.messages import Message, join, listed, message_of, msg, recognised

_LONGEST_TEXT = 400
_LONGEST_VALUE = 200
_NO_EVENTS = msg("no events")


def request_id_of(message: m.Payload) -> str:
    response = getattr(message, "response", None)
    return str(getattr(message, "request_id", response.request_id if response else ""))


def refusal_of(message: m.Payload, refusal: Refusal, vtn_id: str) -> m.Payload:
    response = m.EiResponse(
        code=refusal.code, description=one_line(message_of(refusal)), request_id=request_id_of(message)
    )
    match message:
        case m.QueryRegistration() | m.CreatePartyRegistration():
            return m.CreatedPartyRegistration(response=response, vtn_id=vtn_id)
        case m.RequestEvent():
            return m.DistributeEvent(
                response=response, request_id=message.request_id or "refused", vtn_id=vtn_id
            )
        case m.CreateOpt():
            return m.CreatedOpt(response=response, opt_id=message.opt_id)
        case m.CancelOpt():
            return m.CanceledOpt(response=response)
        case m.CancelPartyRegistration():
            return m.CanceledPartyRegistration(response=response)
        case m.RegisterReport():
            return m.RegisteredReport(response=response)
        case m.CreateReport():
            return m.CreatedReport(response=response)
        case m.UpdateReport():
            return m.UpdatedReport(response=response)
        case m.CancelReport():
            return m.CanceledReport(response=response)
    return m.Response(response=response)


def summary_of(message: m.Payload) -> str:
    response = getattr(message, "response", None)
    if response is not None and not response.ok:
        return one_line(reason_of(response))
    match message:
        case m.DistributeEvent():
            parts = [
                _revision(event.event_id, event.modification_number, event.status) for event in message.events
            ]
            return one_line(parts[0] if len(parts) == 1 else listed(parts)) if parts else _NO_EVENTS
        case m.CreatedEvent():
            parts = [
                _revision(each.event_id, each.modification_number, each.opt_type)
                for each in message.event_responses or ()
            ]
            return one_line(parts[0] if len(parts) == 1 else listed(parts)) if parts else ""
        case m.UpdateReport():
            values = sum(
                len(interval.payloads) for report in message.reports for interval in report.intervals
            )
            return _values(values)
        case m.RegisterReport():
            return msg(
                "points offered: {count}", count=sum(len(report.descriptions) for report in message.reports)
            )
        case m.CreateReport() | m.RegisteredReport():
            return one_line(", ".join(request.specifier_id for request in message.requests))
        case m.CreateOpt() if message.event_id:
            return one_line(f"{message.opt_type} {message.event_id}")
        case m.CreateOpt():
            return msg("{opt_type} schedule", opt_type=message.opt_type)
    return ""


def _revision(event_id: str, number: int, state: str) -> Message:
    return msg("{id} rev {number} {state}", id=event_id, number=number, state=state)


@lru_cache(64)
def _values(count: int) -> Message:
    return msg("values: {count}", count=count)


def reason_of(response: m.EiResponse) -> str:
    """The description, after its code if that is an error. Another peer's words stay as they are."""
    words = response.description or ""
    if words == "OK":
        words = ""
    elif words and not isinstance(words, Message):
        words = recognised("refusal", " ".join(words.split())[:300])
    if response.ok:
        return words
    return join(" ", (str(response.code), words)) if words else str(response.code)


def one_line(text: str) -> str:
    """Text that may hold a peer's words, made short and safe for one line of a log."""
    safe = _printable(text[:_LONGEST_TEXT].strip())
    if safe == text:
        return text
    if isinstance(text, Message) and len(shortened := _with_short_values(text)) <= _LONGEST_TEXT:
        return shortened
    return safe


def _with_short_values(message: Message) -> Message:
    values = {
        name: _with_short_values(value) if isinstance(value, Message) else _printable(value[:_LONGEST_VALUE])
        for name, value in message.values.items()
    }
    return Message(message.key, values)


def _printable(text: str) -> str:
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)
