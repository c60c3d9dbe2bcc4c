"""What repeats for as long as a link is up, and so is folded away on pages."""

from gateway.facts import Reading
from gateway.openadr.messages import UpdatedReport, UpdateReport
from gateway.openadr.vtn.facts import PollsCounted, ReportTaken

ROUTINE_KINDS = (Reading.kind, PollsCounted.kind, ReportTaken.kind)
TELEMETRY_MESSAGES = (UpdateReport.name, UpdatedReport.name)
"""Their link does not mark them as routine, since they are not idle."""
