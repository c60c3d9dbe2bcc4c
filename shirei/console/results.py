"""Routes for what is computed from the journal: chart series, meter logs and statements."""

from datetime import timedelta
from typing import Literal
from urllib.parse import quote

from aiohttp import web
from pydantic import Field

from gateway.journal import JournalReader
from groundwork.messages import Language, msg
from shirei.accounting.meter_log import meter_log
from shirei.accounting.statements import statement_names, statement_of
from shirei.console.bodies import ApiError, RequestModel, ResponseModel
from shirei.console.queries import Dated, Paged
from shirei.console.resources import find
from shirei.console.routing import RequestContext, Routes
from shirei.console.series import Trend
from shirei.output.documents.json_file import json_text
from shirei.output.documents.page import page_html
from shirei.output.documents.workbook import workbook_bytes
from shirei.output.statements import statement_document

routes = Routes()

_MEDIA = {
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
    "html": "text/html; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class TrendQuery(RequestModel):
    minutes: int = Field(default=60, ge=1, le=24 * 60)
    """How far back. The series also reach a quarter as far ahead."""


class Statements(ResponseModel):
    statements: list[str]


class StatementQuery(RequestModel):
    format: Literal["json", "html", "xlsx"] = "json"
    lang: Language = "ja"


@routes.add("GET", "/api/resources/{name}/series")
async def get_series(context: RequestContext, name: str, query: TrendQuery) -> Trend:
    """Show a resource's recent order, plan and output."""
    service, span = context.service, timedelta(minutes=query.minutes)
    now = service.lab.clock.now()
    orders = service.lab.book.to(find(service.lab, name).name, now - span)
    return await service.read(lambda reader: service.charting.series(reader, name, orders, now, span))


@routes.add("GET", "/api/resources/{name}/meter.csv", media=["text/csv"])
async def get_meter_log(context: RequestContext, name: str, query: Dated) -> web.Response:
    """Download a resource's 30-minute meter log as the journal stands."""
    find(context.service.lab, name)
    dates = query.dates()
    text = await context.service.read(lambda reader: meter_log(reader, name, dates=dates).csv())
    return _file(name, "csv", text.encode())


@routes.add("GET", "/api/statements")
async def list_statements(context: RequestContext, query: Paged) -> Statements:
    """List the statements: one for each resource with a contract, and one for each N-1 trip."""
    names = await context.service.read(statement_names)
    return Statements(statements=list(query.page(names)))


@routes.add("GET", "/api/statements/{name}", media=[_MEDIA["json"], "text/html", _MEDIA["xlsx"]])
async def get_statement(context: RequestContext, name: str, query: StatementQuery) -> web.Response:
    """Download a statement as the journal stands. It is provisional while a slot has a gap."""

    def settle(reader: JournalReader) -> bytes:
        if name not in statement_names(reader):
            raise ApiError(
                404, "unknown_statement", msg("{name} has no contract, so it has no statement.", name=name)
            )
        statement = statement_of(reader, name)
        if query.format == "json":
            return json_text(statement.as_data()).encode()
        if query.format == "html":
            return page_html(statement_document(statement), query.lang).encode()
        return workbook_bytes(statement_document(statement), query.lang)

    return _file(name, query.format, await context.service.read(settle))


def _file(name: str, suffix: str, content: bytes) -> web.Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}.{suffix}"
    return web.Response(
        body=content, headers={"Content-Type": _MEDIA[suffix], "Content-Disposition": disposition}
    )
