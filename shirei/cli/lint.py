"""`shirei lint`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from groundwork.errors import InputError
from groundwork.messages import join, message_of, msg

app = typer.Typer()


@app.command(help=msg("Judge saved OpenADR 2.0b payloads, from a VEN or a VTN, offline."))
def lint(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help=msg("Saved payloads, or folders of .xml files."))
    ],
    strict: Annotated[bool, typer.Option("--strict", help=msg("A warning fails its file."))] = False,
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=msg("A link profile, for its schema folder and size limit.")),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help=msg("Print one JSON document."))] = False,
) -> None:
    from conformance.lint import Linted, lint_file
    from gateway.openadr.profile import LinkProfile
    from groundwork.config import load_toml
    from shirei.output.verdicts.terminal import show_linted

    link = load_toml(profile, LinkProfile) if profile else LinkProfile()
    results = []
    for path in (each for given in files for each in _payloads(given)):
        try:
            results.append(lint_file(path, link, strict=strict))
        except InputError as error:  # the other files are still judged
            results.append(Linted(id=str(path), verdict="error", reason=message_of(error)))
    if as_json:
        print(json.dumps({"cases": [each.model_dump(mode="json") for each in results]}, indent=2))
    else:
        show_linted(results)
    if unread := [each.reason for each in results if each.verdict == "error"]:
        raise InputError(join("\n", unread))
    raise typer.Exit(int(any(each.verdict == "fail" for each in results)))


def _payloads(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (found := sorted(each for each in path.rglob("*") if each.suffix.lower() == ".xml")):
        raise InputError(msg("{path}: the folder holds no .xml file.", path=path))
    return found
