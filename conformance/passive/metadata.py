"""The catalogue of reports, and requests for reports."""

from collections import Counter

from conformance.passive import targets
from conformance.passive.check import ABSENT, PRESENT, Checker, Checks
from conformance.passive.opts import bare_period
from conformance.passive.tree import Element, at, every, has, length, local, text, texts, unit_of
from groundwork.messages import msg

checks = Checks()

REPORTS = "oadr:oadrReport"
POINTS = "oadr:oadrReportDescription"
REQUESTERS = ("oadrCreateReport", "oadrRegisteredReport")

_USAGE = ("usage", ("powerReal", "energyReal", "pulseCount"), "Direct Read")
_WELL_KNOWN = {
    "TELEMETRY_USAGE": _USAGE,
    "HISTORY_USAGE": _USAGE,
    "TELEMETRY_STATUS": ("x-resourceStatus", ("none",), "x-notApplicable"),
}


def plain_name(report: Element) -> str:
    return text(report, "ei:reportName").removeprefix("METADATA_")


@checks.message(
    "metadata.content",
    (305,),
    msg("Metadata describes, and holds no data"),
    msg(
        "Give each oadrReport its descriptions, and no dtstart or intervals. With nothing to offer, "
        "send no oadrReport."
    ),
    "oadrRegisterReport",
    optional=True,
)
def content(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        problem = msg("A metadata report describes no point.")
        checker.require(has(report, POINTS), report, problem, "oadrReportDescription", ABSENT)
        for path in ("xcal:dtstart", "strm:intervals"):
            name = path.split(":")[1]
            problem = msg("A metadata report has {name}.", name=name)
            checker.require(not has(report, path), at(report, path), problem, ABSENT, PRESENT)


@checks.message(
    "metadata.subject",
    (307,),
    msg("reportSubject holds device classes"),
    targets.FIX,
    "oadrRegisterReport",
    optional=True,
)
def subject(checker: Checker, message: Element) -> None:
    for target in every(message, ".//ei:reportSubject"):
        targets.only_device_classes(checker, target)


@checks.message(
    "metadata.unique-ids",
    (308,),
    msg("Specifier ids and rIDs are unique"),
    msg("Give each report its own reportSpecifierID, and each of its points its own rID."),
    "oadrRegisterReport",
    optional=True,
)
def unique_ids(checker: Checker, message: Element) -> None:
    scopes = [(message, f"{REPORTS}/ei:reportSpecifierID")]
    scopes += [(report, f"{POINTS}/ei:rID") for report in every(message, REPORTS)]
    for scope, path in scopes:
        times = Counter(texts(scope, path))
        for element in reversed(every(scope, path)):
            problem = msg("A {element} is used twice.", element=local(element))
            checker.require(times[text(element)] == 1, element, problem, msg("unique"), text(element))


@checks.message(
    "metadata.request-id",
    (311,),
    msg("Each metadata report has reportRequestID 0"),
    msg("Put 0 in each oadrReport. The id of a metadata request goes at the end of oadrRegisterReport."),
    "oadrRegisterReport",
    optional=True,
)
def request_id(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        stated = text(report, "ei:reportRequestID")
        problem = msg("A metadata report's reportRequestID is not 0.")
        checker.require(stated == "0", at(report, "ei:reportRequestID"), problem, "0", stated)


@checks.message(
    "metadata.duration",
    (312,),
    msg("Metadata says how much data is kept"),
    msg("Begin each oadrReport with a duration that is at least its oadrMaxPeriod."),
    "oadrRegisterReport",
    optional=True,
)
def duration(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        stated = text(report, "xcal:duration/xcal:duration")
        problem = msg("A metadata report has no duration.")
        checker.require(stated, report, problem, "duration", ABSENT)
        for longest in every(report, ".//oadr:oadrMaxPeriod"):
            if (kept := length(report)) is not None and (period := length(longest, ".")) is not None:
                problem = msg("oadrMaxPeriod exceeds the duration.")
                checker.require(
                    checker.trial.within(period, at_most=kept), longest, problem, f"≤ {stated}", text(longest)
                )


@checks.message(
    "metadata.well-known",
    (331,),
    msg("Well-known reports follow their definition"),
    msg(
        "Register as METADATA_ and the name. Usage is `usage`, real power, energy or pulses, `Direct "
        "Read`. Status is `x-resourceStatus`, no unit, `x-notApplicable`. Name anything else x-…."
    ),
    "oadrRegisterReport",
    optional=True,
)
def well_known(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        if (name := plain_name(report)) not in _WELL_KNOWN:
            continue
        stated = text(report, "ei:reportName")
        problem = msg("{name} is registered without its prefix.", name=name)
        checker.require(stated != name, at(report, "ei:reportName"), problem, f"METADATA_{name}", stated)
        report_type, units, reading_type = _WELL_KNOWN[name]
        fitting = []
        for point in every(report, POINTS):
            unit = "none" if (element := unit_of(point)) is None else local(element)
            found = (text(point, "ei:reportType"), unit, text(point, "ei:readingType"))
            fitting.append(
                (found[0] == report_type and unit in units and found[2] == reading_type, point, found)
            )
        # Real VENs put further points, such as voltage, beside the standard ones, and VTNs pass over them.
        beside = any(fits for fits, _, _ in fitting)
        for fits, point, found in fitting:
            checker.require(
                fits,
                point,
                msg("A point of {name} has another type, unit or reading type.", name=name),
                f"{report_type}, {' | '.join(units)}, {reading_type}",
                ", ".join(found),
                level="should" if beside else "must",
                cause=next((each.cause for each in checker.seen.problems if each.near == found[1]), ""),
            )


@checks.message(
    "metadata.sampling-rate",
    (333,),
    msg("Telemetry states its sampling rate"),
    msg("Add oadrSamplingRate to each point, with oadrMinPeriod no longer than oadrMaxPeriod."),
    "oadrRegisterReport",
    optional=True,
)
def sampling_rate(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        for point in every(report, POINTS) if plain_name(report).startswith("TELEMETRY_") else ():
            problem = msg("A telemetry point has no oadrSamplingRate.")
            checker.require(has(point, "oadr:oadrSamplingRate"), point, problem, "oadrSamplingRate", ABSENT)


@checks.message(
    "request.form",
    (321, 308, 327, 338),
    msg("Report requests have the standard form"),
    msg(
        "Give a bare reportInterval, no unit, and readingType x-notApplicable. Ask for metadata as "
        "METADATA, rID 0."
    ),
    *REQUESTERS,
    optional=True,
)
def request_form(checker: Checker, message: Element) -> None:
    for specifier in every(message, "oadr:oadrReportRequest/ei:reportSpecifier"):
        for properties in every(specifier, "ei:reportInterval/xcal:properties"):
            bare_period(checker, properties)
        wanted = text(specifier, "ei:reportSpecifierID")
        if wanted.upper() == "METADATA":
            problem = msg("A metadata request is misspelt.")
            checker.require(wanted == "METADATA", specifier, problem, "METADATA", wanted, rule=327)
        for point in every(specifier, "ei:specifierPayload"):
            problem = msg("A requested point has a unit.")
            checker.require(unit_of(point) is None, point, problem, ABSENT, PRESENT)
            reading = text(point, "ei:readingType")
            problem = msg("A requested point has a reading type.")
            checker.require(
                reading == "x-notApplicable", point, problem, "x-notApplicable", reading, rule=338
            )
            if wanted == "METADATA":
                r_id = text(point, "ei:rID")
                problem = msg("A metadata request's rID is not 0.")
                checker.require(r_id == "0", point, problem, "0", r_id, rule=308)
