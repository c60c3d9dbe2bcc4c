"""`shirei dispatch`: orders through the running gateway."""

import json
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundwork.errors import InputError
from groundwork.instants import parse_instant, show
from groundwork.messages import msg, msg_in, render
from shirei.cli.gateway_options import AsJson, Data
from shirei.cli.printing import say

if TYPE_CHECKING:
    from shirei.console.client import ControlClient

group = typer.Typer(help=msg("Give orders through the running gateway."), no_args_is_help=True)
app = typer.Typer()
app.add_typer(group, name="dispatch")


class Signal(StrEnum):
    delta = "delta"
    setpoint = "setpoint"


_TIME = msg("A time in JST such as 2026-07-21T14:00, `now`, or minutes from now such as +5.")
_STATES = {
    state.en: state
    for state in (
        msg_in("an order", "pending"),
        msg_in("an order", "active"),
        msg_in("an order", "completed"),
        msg_in("an order", "cancelled"),
        msg_in("an order", "accepted"),
        msg_in("an order", "rejected"),
    )
}
OrderId = Annotated[str, typer.Argument(metavar="ID")]
Override = Annotated[
    bool, typer.Option("--override", help=msg("Send it though it breaks the product's terms."))
]
Key = Annotated[
    str | None, typer.Option(metavar="TEXT", help=msg("A retry with the same key is not carried out twice."))
]


@group.command(help=msg("Issue an order."))
def issue(
    data: Data,
    to: Annotated[list[str], typer.Option(metavar="NAME", help=msg("The resource. May be repeated."))],
    start: Annotated[str, typer.Option(metavar="TIME", help=_TIME)],
    minutes: Annotated[int, typer.Option(metavar="N")],
    kw: Annotated[
        str, typer.Option(metavar="X", help=msg("For a delta, positive is less load or more output."))
    ],
    signal: Annotated[
        Signal | None, typer.Option(help=msg("Default: the profile's, which is delta."))
    ] = None,
    override: Override = False,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    begins, size = _instant(start, "--start"), _kw(kw)
    orders = _client(data).issue(to, begins, minutes, size, key=key, signal=signal, override=override)
    _print(orders, orders[0] if len(to) == 1 else {"dispatches": orders}, as_json)


@group.command(help=msg("Change an order, before or during it. What is past stays as it was."))
def change(
    order_id: OrderId,
    data: Data,
    kw: Annotated[str | None, typer.Option(metavar="X")] = None,
    kw_from: Annotated[
        str | None, typer.Option(metavar="TIME", help=msg("When --kw applies. Default: at once."))
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help=_TIME)] = None,
    minutes: Annotated[int | None, typer.Option(metavar="N", help=msg("The new whole length."))] = None,
    override: Override = False,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    changes = {
        "kw": None if kw is None else _kw(kw),
        "kw_from": None if kw_from is None else _instant(kw_from, "--kw-from"),
        "start": None if start is None else _instant(start, "--start"),
    }
    order = _client(data).change(order_id, key=key, minutes=minutes, override=override, **changes)
    _print([order], order, as_json)


@group.command(help=msg("Cancel an order, before or during it."))
def cancel(order_id: OrderId, data: Data, key: Key = None, as_json: AsJson = False) -> None:
    order = _client(data).cancel(order_id, key=key)
    _print([order], order, as_json)


@group.command("list", help=msg("List the orders and their answers. This needs no running gateway."))
def list_orders(
    data: Data,
    to: Annotated[str | None, typer.Option(metavar="NAME", help=msg("Only this resource's."))] = None,
    as_json: AsJson = False,
) -> None:
    from shirei.console.client import NoGateway

    try:
        orders = _client(data).dispatches(to=to)
    except NoGateway:
        orders = _from_the_journal(data, to)
    _print(orders, {"dispatches": orders}, as_json)


@group.command(help=msg("Send a setpoint, release a trip, ask for a report, or inject an emulated fault."))
def act(
    resource: Annotated[str, typer.Argument(metavar="NAME")],
    action: Annotated[
        str, typer.Argument(metavar="ACTION", help=msg("Such as setpoint, release or request-status."))
    ],
    data: Data,
    kw: Annotated[str | None, typer.Option(metavar="X")] = None,
    as_json: AsJson = False,
) -> None:
    outcome = _client(data).act(resource, action, None if kw is None else _kw(kw))
    say(json.dumps({"outcome": outcome}) if as_json else outcome)


def _client(data: Path) -> "ControlClient":
    from shirei.console.client import ControlClient

    return ControlClient(data)


def _from_the_journal(data: Path, to: str | None) -> list[dict[str, Any]]:
    from gateway.journal import JOURNAL_NAME, JournalReader
    from shirei.accounting.calls import orders_of
    from shirei.console.client import with_japanese
    from shirei.console.dispatches import Dispatch

    with JournalReader(data / JOURNAL_NAME, verify=True) as reader:
        now = max([datetime.now(UTC), *(reader.span() or ())])
        return [
            with_japanese(Dispatch.of(order, now).model_dump(mode="json")) for order in orders_of(reader, to)
        ]


def _instant(text: str, option: str) -> datetime:
    ahead = "0" if text == "now" else text[1:] if text.startswith("+") else ""
    if ahead.isdecimal() and len(ahead) < 8:
        return datetime.now(UTC).replace(microsecond=0) + timedelta(minutes=int(ahead))
    return parse_instant(text, option)


def _kw(text: str) -> Decimal:
    try:
        return Decimal(re.sub(r"(?<=\d),(?=\d{3}\b)", "", unicodedata.normalize("NFKC", text)))
    except InvalidOperation:
        raise InputError(msg("--kw: {text!r} is not a number.", text=text)) from None


def _columns(order: dict[str, Any]) -> list[str]:
    start, end = (show(datetime.fromisoformat(order[key])) for key in ("start", "end"))
    kw = f"{order['kw']:,}".removesuffix(".0")
    waiting = msg("sent, not answered") if order["delivered"] else msg("waiting to be sent")
    answer = _STATES[order["answer"]] if order["answer"] else waiting
    return [
        order["id"],
        order["to"],
        msg_in("a period", "{start} to {end}", start=start, end=end.removeprefix(start[:11])),
        msg("{kw} kW setpoint", kw=kw) if order["signal"] == "setpoint" else f"{kw} kW",
        msg("revision {revision}", revision=order["revision"]),
        _STATES[order["status"]],
        answer + ": " + order["reason"] if order["answer"] == "rejected" and order["reason"] else answer,
    ]


def _print(orders: Sequence[dict[str, Any]], document: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(document, indent=2))
        return
    from shirei.output.verdicts.terminal import printable

    for order in orders:
        print(printable("  ".join(map(render, _columns(order)))))
        if order.get("warning"):
            print(printable(render(order["warning"])))
    if not orders:
        say(msg("There are no orders."))
