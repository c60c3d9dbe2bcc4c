"""The evidence folder: result.json, what is rendered from it, and the wire log."""

import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from conformance.results import Result
from conformance.wire import WireEntry
from gateway.facts import WireMessage
from groundwork.errors import InputError, os_cause
from groundwork.files import write_whole
from groundwork.instants import zoned
from groundwork.messages import msg
from groundwork.text import decode, read_bytes
from shirei.output.verdicts.junit import junit
from shirei.output.verdicts.page import report_page
from shirei.output.verdicts.terminal import printable

_LARGEST_FILE = 2**29
_LINKS = {"ven": "openadr"}
_HEADING = re.compile(r"^=== #(\d{1,9})  (\S+)  (device -> tester|tester -> device)(.*)\n", re.MULTILINE)
_CASE = re.compile(r"  \[([^]]*)\](?=  |$)")


def prepare(folder: Path) -> None:
    """Find out before a long run, and not after it, that its evidence cannot be kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            msg("--out: {folder} cannot be written to: {cause}.", folder=folder, cause=os_cause(error))
        ) from None


def write_evidence(folder: Path, result: Result, wire: Sequence[WireEntry]) -> None:
    write_whole(folder / "result.json", result.model_dump_json(indent=2) + "\n")
    write_whole(folder / "wire.log", "".join(map(_logged, wire)))
    write_whole(folder / "junit.xml", junit(result))
    write_whole(folder / "report.html", report_page(result, wire))


def read_result(folder: Path, option: str, suite: str) -> Result:
    """From an evidence folder of this release or an earlier one. The file itself may be named too."""
    path = folder if folder.is_file() else folder / "result.json"
    if not path.is_file():
        raise InputError(
            msg("{option}: {folder} has no result.json from an earlier test.", option=option, folder=folder)
        )
    try:
        result = Result.model_validate_json(decode(read_bytes(path, _LARGEST_FILE), str(path)))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            msg(
                "{option}: {path} is damaged, or is not a test's result ({detail}).",
                option=option,
                path=path,
                detail=": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]])),
            )
        ) from None
    if result.format > Result.model_fields["format"].default:
        raise InputError(
            msg("{option}: {path} is from a newer Shirei. Upgrade to read it.", option=option, path=path)
        )
    if result.suite != suite:
        raise InputError(
            msg(
                "{option}: {path} is from `shirei test {theirs}`, not `shirei test {ours}`.",
                option=option,
                path=path,
                theirs=printable(result.suite[:40]),
                ours=suite,
            )
        )
    return result


def read_wire(folder: Path, result: Result) -> list[WireEntry]:
    """The wire log, well enough to be shown and written out again. It must have all that `result` cites."""
    path = folder / "wire.log"
    text = read_bytes(path, _LARGEST_FILE).decode("utf-8-sig", "replace").replace("\r\n", "\n")
    headings: list[re.Match[str]] = []
    for found in _HEADING.finditer(text):
        if int(found[1]) == len(headings) + 1:  # or else it is a line of some message
            headings.append(found)
    cited = [case.wire[1] for case in result.cases if case.wire]
    cited += [f.evidence.wire or 0 for case in result.cases for f in case.findings if f.evidence]
    ends = [*(found.start() for found in headings[1:]), len(text)]
    link = _LINKS.get(result.suite, result.suite)
    with suppress(ValueError):
        if max(cited, default=0) <= len(headings) and (headings or not text.strip()):
            return [
                _entry(found, text[found.end() : end], link)
                for found, end in zip(headings, ends, strict=False)
            ]
    raise InputError(msg("--resume: {path} is damaged, or is of another run than result.json.", path=path))


def _entry(heading: re.Match[str], content: str, link: str) -> WireEntry:
    before, case, after = (*_CASE.split(heading[4], maxsplit=1), "", "")[:3]
    name, _, rest = before.removeprefix("  ").partition("  ")
    head, opening, body = ("\n" + content.rstrip()).partition("\n<")
    message = WireMessage(
        at=datetime.fromisoformat(heading[2]),
        resource="",
        link=link,
        direction="in" if heading[3].startswith("device") else "out",
        name=name,
        channel=rest if case else "",
        summary=after.removeprefix("  ") if case else rest,
        body=(opening[1:] + body).encode(),
    )
    return WireEntry(int(heading[1]), case, message, head[1:])


def _logged(entry: WireEntry) -> str:
    message = entry.message
    fields = [
        f"#{entry.number}",
        zoned(message.at).isoformat(timespec="milliseconds"),
        "device -> tester" if message.direction == "in" else "tester -> device",
        message.name,
        message.channel,
        entry.case and f"[{entry.case}]",
        message.summary,
    ]
    parts = [
        "=== " + "  ".join(filter(None, fields)),
        entry.head,
        message.body.decode("utf-8", "backslashreplace"),
    ]
    return printable("\n".join(filter(None, parts)).replace("\r\n", "\n").rstrip()) + "\n\n"
