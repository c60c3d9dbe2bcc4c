"""OpenADR's entry in the table of links."""

from gateway.openadr.messages import UpdatedReport, UpdateReport
from gateway.openadr.vtn import facts
from groundwork.messages import msg
from shirei.links.link import Link
from shirei.links.openadr.keys import OpenAdrKeys, VenResource
from shirei.links.openadr.set_up import set_up
from shirei.output.log import LinkFormat

OPENADR = Link(
    LinkFormat(
        "openadr",
        msg("OpenADR link"),
        kind_labels={
            "ven_registered": msg("VEN registered"),
            "ven_unregistered": msg("VEN unregistered"),
            "registration_change_asked": msg("Registration request"),
            "catalogue_acknowledged": msg("Report metadata acknowledged"),
            "reports_offered": msg("Reports offered"),
            "report_requested": msg("Report requested"),
            "report_cancel_asked": msg("Report to stop"),
            "report_request_changed": msg("Report request"),
            "report_taken": msg("Report taken"),
            "status_reported": msg("Status report"),
            "meter_unclear": msg("Meter unclear"),
            "opt_created": msg("Opt created"),
            "opt_cancelled": msg("Opt cancelled"),
            "polls_counted": msg("Empty polls"),
        },
        noteworthy=(facts.VenRegistered, facts.VenUnregistered, facts.MeterUnclear, facts.OptCreated),
        routine_kinds=(facts.PollsCounted.kind, facts.ReportTaken.kind),
        telemetry_messages=(UpdateReport.name, UpdatedReport.name),
    ),
    set_up,
    resource_keys=VenResource,
    scenario_keys=OpenAdrKeys,
)
