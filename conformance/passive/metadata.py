"""The catalogue of reports, and requests for reports."""

from collections import Counter

from conformance.passive import targets
from conformance.passive.check import ABSENT, PRESENT, Checks, Look
from conformance.passive.opts import bare_period
from conformance.passive.tree import Element, at, every, has, length, local, text, texts, unit_of
from conformance.results import Text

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
    Text("Metadata describes, and holds no data", "メタデータは記述のみでデータを含まない"),
    Text(
        "Give each oadrReport its descriptions, and no dtstart or intervals. With nothing to offer, "
        "send no oadrReport.",
        "各 oadrReport には記述を入れ、dtstart と intervals は入れないでください。"
        "提供するものがなければ oadrReport を省きます。",
    ),
    "oadrRegisterReport",
    optional=True,
)
def content(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        en, ja = "A metadata report describes no point.", "メタデータにデータ点の記述がありません。"
        look.require(has(report, POINTS), report, en, ja, "oadrReportDescription", ABSENT)
        for path in ("xcal:dtstart", "strm:intervals"):
            name = path.split(":")[1]
            en, ja = f"A metadata report has {name}.", f"メタデータに {name} があります。"
            look.require(not has(report, path), at(report, path), en, ja, ABSENT, PRESENT)


@checks.message(
    "metadata.subject",
    (307,),
    Text("reportSubject holds device classes", "reportSubject は機器種別だけを持つ"),
    targets.FIX,
    "oadrRegisterReport",
    optional=True,
)
def subject(look: Look, message: Element) -> None:
    for target in every(message, ".//ei:reportSubject"):
        targets.only_device_classes(look, target)


@checks.message(
    "metadata.unique-ids",
    (308,),
    Text("Specifier ids and rIDs are unique", "reportSpecifierID と rID が一意である"),
    Text(
        "Give each report its own reportSpecifierID, and each of its points its own rID.",
        "レポートごとに別の reportSpecifierID を、データ点ごとに別の rID を付けてください。",
    ),
    "oadrRegisterReport",
    optional=True,
)
def unique_ids(look: Look, message: Element) -> None:
    scopes = [(message, f"{REPORTS}/ei:reportSpecifierID")]
    scopes += [(report, f"{POINTS}/ei:rID") for report in every(message, REPORTS)]
    for scope, path in scopes:
        times = Counter(texts(scope, path))
        for element in reversed(every(scope, path)):
            en, ja = f"A {local(element)} is used twice.", f"{local(element)} が重複しています。"
            look.require(times[text(element)] == 1, element, en, ja, Text("unique", "一意"), text(element))


@checks.message(
    "metadata.request-id",
    (311,),
    Text("Each metadata report has reportRequestID 0", "メタデータの reportRequestID が 0 である"),
    Text(
        "Put 0 in each oadrReport. The id of a metadata request goes at the end of oadrRegisterReport.",
        "各 oadrReport には 0 を入れます。メタデータ要求の ID は oadrRegisterReport の末尾に入れてください。",
    ),
    "oadrRegisterReport",
    optional=True,
)
def request_id(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        stated = text(report, "ei:reportRequestID")
        en, ja = (
            "A metadata report's reportRequestID is not 0.",
            "メタデータの reportRequestID が 0 ではありません。",
        )
        look.require(stated == "0", at(report, "ei:reportRequestID"), en, ja, "0", stated)


@checks.message(
    "metadata.duration",
    (312,),
    Text("Metadata says how much data is kept", "メタデータに保持期間がある"),
    Text(
        "Begin each oadrReport with a duration that is at least its oadrMaxPeriod.",
        "各 oadrReport の先頭に、oadrMaxPeriod 以上の duration を入れてください。",
    ),
    "oadrRegisterReport",
    optional=True,
)
def duration(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        stated = text(report, "xcal:duration/xcal:duration")
        en, ja = "A metadata report has no duration.", "メタデータに duration がありません。"
        look.require(stated, report, en, ja, "duration", ABSENT)
        for longest in every(report, ".//oadr:oadrMaxPeriod"):
            if (kept := length(report)) is not None and (period := length(longest, ".")) is not None:
                en, ja = "oadrMaxPeriod exceeds the duration.", "oadrMaxPeriod が duration を超えています。"
                look.require(period <= kept, longest, en, ja, f"≤ {stated}", text(longest))


@checks.message(
    "metadata.well-known",
    (331,),
    Text("Well-known reports follow their definition", "標準レポートが定義どおりである"),
    Text(
        "Register as METADATA_ and the name. Usage is `usage`, real power, energy or pulses, `Direct Read`. "
        "Status is `x-resourceStatus`, no unit, `x-notApplicable`. Name anything else x-….",
        "名前には METADATA_ を付けます。使用量は usage・有効電力（量）またはパルス・Direct Read、"
        "状態は x-resourceStatus・単位なし・x-notApplicable です。それ以外は x-… の名前にしてください。",
    ),
    "oadrRegisterReport",
    optional=True,
)
def well_known(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        if (name := plain_name(report)) not in _WELL_KNOWN:
            continue
        stated = text(report, "ei:reportName")
        en, ja = f"{name} is registered without its prefix.", f"{name} の登録名に接頭辞がありません。"
        look.require(stated != name, at(report, "ei:reportName"), en, ja, f"METADATA_{name}", stated)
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
            look.require(
                fits,
                point,
                f"A point of {name} has another type, unit or reading type.",
                f"{name} のデータ点の種別・単位・読み取り種別が定義と異なります。",
                f"{report_type}, {' | '.join(units)}, {reading_type}",
                ", ".join(found),
                level="should" if beside else "must",
            )


@checks.message(
    "metadata.sampling-rate",
    (333,),
    Text("Telemetry states its sampling rate", "テレメトリーにサンプリング周期がある"),
    Text(
        "Add oadrSamplingRate to each point, with oadrMinPeriod no longer than oadrMaxPeriod.",
        "各データ点に oadrSamplingRate を付け、oadrMinPeriod は oadrMaxPeriod 以下にしてください。",
    ),
    "oadrRegisterReport",
    optional=True,
)
def sampling_rate(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        for point in every(report, POINTS) if plain_name(report).startswith("TELEMETRY_") else ():
            en, ja = (
                "A telemetry point has no oadrSamplingRate.",
                "データ点に oadrSamplingRate がありません。",
            )
            look.require(has(point, "oadr:oadrSamplingRate"), point, en, ja, "oadrSamplingRate", ABSENT)


@checks.message(
    "request.form",
    (321, 308, 327, 338),
    Text("Report requests have the standard form", "レポート要求が規定の形式である"),
    Text(
        "Give a bare reportInterval, no unit, and readingType x-notApplicable. "
        "Ask for metadata as METADATA, rID 0.",
        "reportInterval は開始と長さのみ、単位なし、readingType は x-notApplicable にします。"
        "メタデータは METADATA、rID 0 で要求してください。",
    ),
    *REQUESTERS,
    optional=True,
)
def request_form(look: Look, message: Element) -> None:
    for specifier in every(message, "oadr:oadrReportRequest/ei:reportSpecifier"):
        for properties in every(specifier, "ei:reportInterval/xcal:properties"):
            bare_period(look, properties)
        wanted = text(specifier, "ei:reportSpecifierID")
        if wanted.upper() == "METADATA":
            en, ja = "A metadata request is misspelt.", "メタデータ要求の綴りが違います。"
            look.require(wanted == "METADATA", specifier, en, ja, "METADATA", wanted, rule=327)
        for point in every(specifier, "ei:specifierPayload"):
            en, ja = "A requested point has a unit.", "要求するデータ点に単位が付いています。"
            look.require(unit_of(point) is None, point, en, ja, ABSENT, PRESENT)
            reading = text(point, "ei:readingType")
            en, ja = "A requested point has a reading type.", "要求するデータ点に読み取り種別が付いています。"
            look.require(reading == "x-notApplicable", point, en, ja, "x-notApplicable", reading, rule=338)
            if wanted == "METADATA":
                r_id = text(point, "ei:rID")
                en, ja = "A metadata request's rID is not 0.", "メタデータ要求の rID が 0 ではありません。"
                look.require(r_id == "0", point, en, ja, "0", r_id, rule=308)
