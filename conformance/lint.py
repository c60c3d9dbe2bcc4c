"""Judges a saved payload, of either side, by the rules that one message can show."""

from pathlib import Path

from pydantic import BaseModel

from conformance.passive.catalogue import FOR_A_FILE
from conformance.passive.traffic import Captured, Traffic
from conformance.results import Finding, Verdict
from conformance.trial import Trial
from gateway.openadr.profile import LinkProfile
from groundwork.text import decode, read_bytes
from groundwork.text_fields import Text


class Linted(BaseModel):
    id: str
    """The file's path."""
    verdict: Verdict
    message: str = ""
    """Which OpenADR message it holds."""
    reason: Text = ""
    """Why it could not be read."""
    findings: list[Finding] = []


def lint_file(path: Path, profile: LinkProfile, *, strict: bool = False) -> Linted:
    """An editor may have saved the file in another encoding than it was sent in, so any is read."""
    saved = decode(read_bytes(path, 4 * profile.limits.message_bytes), str(path))
    # Pasting leaves blank lines before the XML declaration. They move to after it, which keeps line numbers.
    text = saved.lstrip()
    blank = "\n" * (saved.count("\n") - text.count("\n"))
    declaration, end, rest = text.partition("?>") if text.startswith("<?xml") else ("", "", text)
    seen = Captured.parse((declaration + end + blank + rest or " ").encode(), profile.codec())
    trial = Trial()
    for check in FOR_A_FILE:
        check.judge_all(trial, Traffic(profile, [seen]))
    findings = [_in_file(found, path) for found in _one_for_each_cause(trial.findings)]
    findings.sort(key=lambda found: (found.evidence and found.evidence.line) or 0)
    return Linted(
        id=str(path), verdict=trial.verdict(None, strict=strict), message=seen.meant, findings=findings
    )


def _in_file(found: Finding, path: Path) -> Finding:
    evidence = found.evidence and found.evidence.model_copy(update={"file": str(path)})
    return found.model_copy(update={"evidence": evidence})


def _one_for_each_cause(findings: list[Finding]) -> list[Finding]:
    """The schema's finding explains best, and comes first. It takes the number of a rule that repeats it."""
    kept: dict[object, Finding] = {}
    for place, found in enumerate(findings):
        first = kept.setdefault(found.cause or place, found)
        if first.rule is None:
            kept[found.cause or place] = first.model_copy(update={"rule": found.rule})
    return list(kept.values())
