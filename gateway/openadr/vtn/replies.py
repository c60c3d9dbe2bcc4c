"""Refusals in the reply type that fits the request (rule 517), and one line about any message."""

from gateway.openadr import messages as m
from gateway.openadr.errors import Refusal

_LONGEST_TEXT = 400


def request_id_of(message: m.Payload) -> str:
    response = getattr(message, "response", None)
    return str(getattr(message, "request_id", response.request_id if response else ""))


def refusal_of(message: m.Payload, refusal: Refusal, vtn_id: str) -> m.Payload:
    response = m.EiResponse(
        code=refusal.code, description=one_line(str(refusal)), request_id=request_id_of(message)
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
        return one_line(f"{response.code} {response.description or ''}")
    match message:
        case m.DistributeEvent():
            parts = [
                f"{event.event_id} rev {event.modification_number} {event.status}" for event in message.events
            ]
            return one_line(", ".join(parts)) or "no events"
        case m.CreatedEvent():
            answers = message.event_responses or ()
            return one_line(
                ", ".join(
                    f"{each.event_id} rev {each.modification_number} {each.opt_type}" for each in answers
                )
            )
        case m.UpdateReport():
            values = sum(
                len(interval.payloads) for report in message.reports for interval in report.intervals
            )
            return f"values: {values}"
        case m.RegisterReport():
            return f"points offered: {sum(len(report.descriptions) for report in message.reports)}"
        case m.CreateReport() | m.RegisteredReport():
            return one_line(", ".join(request.specifier_id for request in message.requests))
        case m.CreateOpt():
            return one_line(f"{message.opt_type} {message.event_id or 'schedule'}")
    return ""


def one_line(text: str) -> str:
    """Text that may hold a peer's words, made short and safe for one line of a log."""
    text = text[:_LONGEST_TEXT].strip()
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)
