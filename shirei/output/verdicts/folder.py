"""The evidence folder: result.json, what is rendered from it, and the wire log."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from conformance.results import Result
from conformance.wire import WireEntry
from groundwork.errors import InputError, os_cause
from groundwork.files import write_whole
from groundwork.instants import zoned
from groundwork.messages import msg
from shirei.output.verdicts.junit import junit
from shirei.output.verdicts.page import report_page
from shirei.output.verdicts.terminal import printable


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
