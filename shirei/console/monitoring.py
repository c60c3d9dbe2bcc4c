"""Routes for monitors: the health check, the state of the lab, and Prometheus metrics."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import timedelta
from itertools import product
from typing import Any, get_args

from aiohttp import web

from conformance.results import Finding, Verdict
from conformance.runner import Run
from gateway.orders import Status
from groundwork.messages import msg
from shirei.console.bodies import ApiError, Jst, ResponseModel, japanese
from shirei.console.routing import RequestContext, Routes, in_turns
from shirei.lab.resources import Health
from shirei.links.table import LINKS

routes = Routes()

_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"


class Healthy(ResponseModel):
    status: str = "ok"


class CaseProgress(ResponseModel):
    id: str
    title: str
    title_ja: str
    verdict: Verdict | None
    findings: list[Finding]


class Progress(ResponseModel):
    running: str
    """The id of the case under way; empty between cases."""
    cases: list[CaseProgress]


class State(ResponseModel):
    now: Jst
    last_seq: int
    journal_failure: str | None
    """Why the journal cannot be written at present."""
    journal_failure_ja: str | None
    read_only: bool
    """True during `shirei test`."""
    test: Progress | None


@routes.add("GET", "/healthz", public=True)
async def check_health(context: RequestContext) -> Healthy:
    """Answers 200 while the gateway can record and be trusted, and 503 while it cannot."""
    lab = context.service.lab
    if lab.journal.failure:
        # The cause names a path, which is not for a caller with no token.
        raise ApiError(503, "journal_unavailable", msg("The journal cannot be written."))
    if lab.expiries and lab.expiries.locks_everyone_out(lab.clock.now()):
        raise ApiError(
            503, "certificate_expired", msg("The control centre's or the CA's certificate has expired.")
        )
    return Healthy()


@routes.add("GET", "/api/status")
async def get_status(context: RequestContext) -> State:
    """Show the gateway's clock and the state of its journal."""
    service, failure = context.service, context.service.lab.journal.failure
    return State(
        now=service.lab.clock.now(),
        last_seq=service.last_seq,
        journal_failure=failure,
        journal_failure_ja=failure and japanese(failure),
        read_only=service.test is not None,
        test=_progress(service.test) if service.test else None,
    )


def _progress(run: Run[Any]) -> Progress:
    cases = [
        CaseProgress(
            id=case.id,
            title=case.title.en,
            title_ja=case.title.ja,
            verdict=judged.verdict if (judged := run.judged.get(case.id)) else None,
            findings=judged.findings if judged else [],
        )
        for case in run.cases
    ]
    return Progress(running=run.wire.case, cases=cases)


@routes.add("GET", "/metrics", media=["text/plain"])
async def get_metrics(context: RequestContext) -> web.Response:
    """Prometheus metrics. Counters start from zero with the gateway."""
    service, lab = context.service, context.service.lab
    now, links = lab.clock.now(), tuple(link.format.name for link in LINKS)
    orders = Counter[tuple[str, str]]()
    async for part in in_turns(list(lab.book), 2000):
        orders.update((order.status(now), order.answer or "none") for order in part)
    lines = [
        *_family(
            "resources",
            "Resources on each link, by health.",
            Counter((each.link, each.health) for each in lab.statuses()),
            link=links,
            health=get_args(Health),
        ),
        *_family(
            "dispatches",
            "Orders, by status and by the answer to their latest revision.",
            orders,
            status=get_args(Status),
            answer=("accepted", "rejected", "none"),
        ),
        *_family(
            "messages_total", "Messages recorded.", service.messages, link=links, direction=("in", "out")
        ),
        *_family("breaches_total", "Rules broken.", service.breaches, link=links, level=("must", "should")),
        *_family("journal_entries", "Entries in the journal.", {(): service.last_seq}),
        *_family("journal_writable", "1 while the journal can be written.", {(): not lab.journal.failure}),
        *_heading("certificate_seconds_left", "Until each certificate expires; below zero once it has."),
        *(
            f'shirei_certificate_seconds_left{{holder="{each.holder}",name="{_escaped(each.name)}"}} '
            f"{(each.at - now) // timedelta(seconds=1)}"
            for each in (lab.expiries.all() if lab.expiries else ())
        ),
    ]
    return web.Response(body="\n".join([*lines, ""]).encode(), headers={"Content-Type": _PROMETHEUS})


def _family(name: str, meaning: str, values: Mapping[Any, int], **labels: tuple[str, ...]) -> Iterator[str]:
    """Every combination of labels appears, at zero if need be, so that an alert on one never lacks data."""
    yield from _heading(name, meaning)
    for chosen in product(*labels.values()):
        pairs = ",".join(f'{label}="{value}"' for label, value in zip(labels, chosen, strict=True))
        yield f"shirei_{name}{'{' + pairs + '}' if pairs else ''} {values[chosen]:d}"


def _heading(name: str, meaning: str) -> Iterator[str]:
    yield f"# HELP shirei_{name} {meaning}"
    yield f"# TYPE shirei_{name} {'counter' if name.endswith('_total') else 'gauge'}"


def _escaped(label: str) -> str:
    return label.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
