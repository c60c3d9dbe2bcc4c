"""report.html: one offline page."""

from pathlib import Path

from gateway.journal import JournalReader
from groundwork.files import write_whole
from groundwork.messages import join
from market.exact import grouped_text
from shirei.accounting.facts import Declared
from shirei.output.calculations.assessment import as_document, headline
from shirei.output.documents.page import fragment_html
from shirei.output.log import LogFormat, kilowatts
from shirei.output.pages.render import render
from shirei.output.report.charts import response_chart
from shirei.output.report.earnings import earnings_of
from shirei.output.report.outcome import Outcome
from shirei.output.report.timeline import timeline
from shirei.output.statements import statement_document

REPORT_NAME = "report.html"
_MOST_RESOURCES = 50
_MOST_ROWS = 500


def write_report(reader: JournalReader, outcome: Outcome, log_format: LogFormat) -> Path:
    logs, statements = outcome.results.logs, outcome.results.statements
    shown = sorted(logs, key=lambda log: (not log.timeline, log.resource not in statements))[:_MOST_RESOURCES]
    orders = [call.order for call in outcome.calls]
    page = render(
        "shirei.output.report",
        REPORT_NAME,
        outcome=outcome,
        logs=shown,
        other_logs=len(logs) - len(shown),
        charts={
            log.resource: response_chart(reader, log, [o for o in orders if o.to == log.resource], log_format)
            for log in shown
        },
        emulated={fact.resource for fact in reader.facts(Declared) if fact.emulated},
        statements={
            name: (document.title, fragment_html(document))
            for name, statement in list(statements.items())[:_MOST_RESOURCES]
            for document in [statement_document(statement)]
        },
        earnings={
            name: earnings_of(each, outcome.dates)
            for name, each in list(statements.items())[:_MOST_RESOURCES]
        },
        assessments={
            each.resource: (each.verdict, headline(each), fragment_html(as_document([each])))
            for each in outcome.assessments[:_MOST_RESOURCES]
        },
        timeline=timeline(reader, log_format, outcome.dates),
        dates=outcome.dates.describe(),
        join=join,
        yen_text=grouped_text,
        most_rows=_MOST_ROWS,
        kilowatts=kilowatts,
    )
    write_whole(outcome.folder / REPORT_NAME, page)
    return outcome.folder / REPORT_NAME
