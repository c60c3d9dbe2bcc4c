"""junit.xml, for CI servers. It is always in English."""

import re

from lxml import etree

from conformance.results import CaseResult, Result
from shirei.output.verdicts.terminal import finding_lines, printable

_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def junit(result: Result) -> bytes:
    """Every exit status but 0 shows as a failure or an error, so CI never looks greener than the run."""
    root = etree.Element("testsuites")
    suite = etree.SubElement(root, "testsuite", name=f"shirei test {result.suite}")
    for case in result.cases:
        element = _testcase(suite, result.suite, case.id, case.seconds)
        if kind := _kind(result, case):
            etree.SubElement(element, kind[0], message=_text(kind[1])).text = _text(_account(case))
        elif account := _account(case):
            etree.SubElement(element, "system-out").text = _text(account)
    if result.stopped or (result.exit_status == 2 and suite.find("*/error") is None):
        reason = result.stopped or "No case could be judged."
        etree.SubElement(_testcase(suite, result.suite, "run", 0), "error", message=_text(reason))
    for element in (root, suite):
        element.set("tests", str(len(suite)))
        element.set("failures", str(len(suite.findall("*/failure"))))
        element.set("errors", str(len(suite.findall("*/error"))))
        element.set("time", f"{result.seconds:.3f}")
    suite.set("skipped", str(len(suite.findall("*/skipped"))))
    suite.set("timestamp", f"{result.started:%Y-%m-%dT%H:%M:%S}")
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _testcase(suite: etree._Element, classname: str, name: str, seconds: float) -> etree._Element:
    return etree.SubElement(suite, "testcase", classname=classname, name=name, time=f"{seconds:.3f}")


def _kind(result: Result, case: CaseResult) -> tuple[str, str] | None:
    if result.counts_against(case):
        worst = min(case.findings, key=lambda found: found.level != "must", default=None)
        return "failure", "It was expected to fail." if case.expected_to_fail or not worst else worst.message
    if case.verdict == "error" or (result.strict and case.verdict == "inconclusive"):
        return "error", case.reason
    if case.verdict == "fail":
        return "skipped", "It failed, as expected."
    return None if case.verdict == "pass" else ("skipped", f"{case.verdict}: {case.reason}")


def _account(case: CaseResult) -> str:
    lines = [line for found in case.findings for line in finding_lines(found, "en")]
    lines += [f"{each.name}: {each.shown} {each.limit}".strip() for each in case.measurements]
    return "\n".join(lines)


def _text(text: str) -> str:
    return _NOT_XML.sub("\ufffd", printable(text))
