"""`shirei probe`: reads a device's points, to check a map before anything is sent."""

import json
import unicodedata
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import join, msg, msg_in, sentence
from groundwork.suggestions import did_you_mean
from shirei.cli.line_options import LineProtocol
from shirei.cli.printing import say, say_table

if TYPE_CHECKING:
    from collections.abc import Collection

    from gateway.points import ClientSecurity
    from gateway.points.probing import Known, Survey

app = typer.Typer()


@app.command(help=msg("Read each point of a device's map, raw and scaled. It writes nothing."))
def probe(
    route: Annotated[str, typer.Option(metavar="HOST:PORT", help=msg("The device."))],
    protocol: LineProtocol = "modbus",
    register_map: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help=msg("A line's or a trip controller's map, whole or not.")),
    ] = None,
    certs: Annotated[
        Path | None, typer.Option(metavar="DIR", help=msg("The lab's certificate folder."))
    ] = None,
    name: Annotated[str | None, typer.Option(help=msg("The resource that the plant is enrolled as."))] = None,
    plain: Annotated[bool, typer.Option("--plain", help=msg("Plain TCP, with no certificates."))] = False,
    rated_kw: Annotated[
        float | None, typer.Option(metavar="KW", help=msg("Rated output, for hints on the scale."))
    ] = None,
    expect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POINT=VALUE", help=msg("What the device's own display shows, such as output_kw=6000.")
        ),
    ] = None,
    timeout_seconds: Annotated[
        float, typer.Option(metavar="S", help=msg("How long to wait for each answer."))
    ] = 1,
    as_json: Annotated[bool, typer.Option("--json", help=msg("Print one JSON document."))] = False,
) -> None:
    from gateway.clock import run_real
    from gateway.line.maps import load_draft
    from gateway.points import RequestFailed, parse_address
    from groundwork.messages import message_of

    address = parse_address(route, "--route")
    if not 0.05 <= timeout_seconds <= 60:
        raise InputError(msg("--timeout-seconds: it must be from 0.05 to 60."))
    security = _security(certs, name, plain=plain)
    draft = load_draft(register_map, protocol)
    known = _known(rated_kw, expect or [], draft.points)
    try:
        found = run_real(lambda _: draft.survey(address, security, timeout_seconds, known))
    except RequestFailed as error:
        raise InputError(msg("The device cannot be read: {cause}.", cause=message_of(error))) from None
    (_print_json if as_json else _print)(found, draft.unfit)
    raise typer.Exit(int(not found.ok))


def _security(certs: Path | None, name: str | None, *, plain: bool) -> "ClientSecurity | None":
    from certs.folder import CertFolder
    from certs.names import resource_name
    from gateway.points import centre_security

    if plain == (certs is not None) or (certs is not None and name is None):
        raise InputError(msg("Give --certs DIR and --name NAME for mutual TLS, or else --plain."))
    return centre_security(CertFolder(certs), resource_name(name)) if certs and name else None


def _known(rated_kw: float | None, expect: list[str], points: "Collection[str]") -> "Known":
    from gateway.points.probing import Known

    if rated_kw is not None and not 0 < rated_kw <= 1e8:
        raise InputError(msg("{option}: give a number above 0.", option="--rated-kw"))
    values = {}
    for text in expect:
        point, _, number = (part.strip() for part in unicodedata.normalize("NFKC", text).partition("="))
        try:
            values[point] = Decimal(number.replace(",", ""))
            sound = values[point].is_finite() and abs(values[point].adjusted()) < 20
        except InvalidOperation:
            sound = False
        if not sound:
            raise InputError(msg("--expect: {text!r} is not like output_kw=6000.", text=text))
        if point not in points:
            missing = msg("The map has no point {name}.", name=point)
            raise InputError("--expect: " + missing + did_you_mean(point, points))
    return Known(None if rated_kw is None else Decimal(str(rated_kw)), values)


def _print(found: "Survey", unfit: str) -> None:
    from gateway.modbus.sense import shown
    from shirei.output.verdicts.terminal import printable

    head = [
        "",
        msg_in("of a map", "Point"),
        msg_in("of a point", "Place"),
        msg("Raw"),
        msg("Value"),
        msg("Hint"),
    ]
    rows = [
        [
            "" if point.ok else "!",
            printable(point.name),
            point.place,
            point.raw or "-",
            "-" if point.value is None else shown(point.value),
            point.hint,
        ]
        for point in found.points
    ]
    say_table([head, *rows])
    for note in found.notes:
        say(sentence(msg("Note: {advice}", advice=note)))
    if unfit:
        say(join(" ", [msg("A line cannot use this map yet."), unfit]))
    if found.ok:
        say(msg("Nothing looks wrong. Compare the values with the device's own display, or use --expect."))


def _print_json(found: "Survey", unfit: str) -> None:
    points = [
        point._asdict() | {"value": None if point.value is None else f"{point.value:f}"}
        for point in found.points
    ]
    print(
        json.dumps(
            {"ok": found.ok, "points": points, "notes": [*found.notes, *filter(None, [unfit])]}, indent=2
        )
    )
