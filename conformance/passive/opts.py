"""EiOpt."""

from conformance.passive import targets
from conformance.passive.check import ABSENT, Checks, Look
from conformance.passive.tree import Element, at, every, has, local, text
from conformance.results import Text

checks = Checks()


def bare_period(look: Look, properties: Element) -> None:
    """A period that may have a start and a length, and nothing else."""
    extras = [child for child in properties if local(child) not in ("dtstart", "duration")]
    look.require(
        not extras,
        next(iter(extras), None),
        "The period has a tolerance, notification, ramp-up or recovery.",
        "期間に許容幅・通知・ランプアップ・リカバリーのいずれかが付いています。",
        "dtstart, duration",
        ", ".join(map(local, properties)),
    )


@checks.message(
    "opt.periods",
    (200,),
    Text("Availability has only a start and a length", "可用期間は開始と長さだけを持つ"),
    Text("Keep only dtstart and duration.", "dtstart と duration だけにしてください。"),
    "oadrCreateOpt",
)
def periods(look: Look, message: Element) -> None:
    for properties in every(message, ".//xcal:available/xcal:properties"):
        bare_period(look, properties)


@checks.message(
    "opt.ids",
    (204, 208),
    Text("An opt has its optID and venID", "オプトに optID と venID がある"),
    Text("Fill in both optID and venID.", "optID と venID の両方に値を入れてください。"),
    "oadrCreateOpt",
    "oadrCancelOpt",
)
def ids(look: Look, message: Element) -> None:
    for name, rule in (("optID", 204), ("venID", 208)):
        en, ja = f"The opt has no {name}.", f"オプトに {name} がありません。"
        look.require(text(message, f"ei:{name}"), at(message, f"ei:{name}"), en, ja, name, ABSENT, rule=rule)


@checks.message(
    "opt.subject",
    (206,),
    Text("An opt is for an event or a schedule", "オプトの対象はイベントかスケジュールの一方である"),
    Text(
        "Send qualifiedEventID alone, or vavailability with an optional marketContext.",
        "qualifiedEventID だけを送るか、vavailability（marketContext は任意）を送ってください。",
    ),
    "oadrCreateOpt",
)
def subject(look: Look, message: Element) -> None:
    paths = ("ei:qualifiedEventID", "xcal:vavailability", "emix:marketContext")
    given = [path.split(":")[1] for path in paths if has(message, path)]
    look.require(
        given in (["qualifiedEventID"], ["vavailability"], ["vavailability", "marketContext"]),
        message,
        "The opt mixes an event with a schedule, or names neither.",
        "イベントとスケジュールが混在しているか、どちらもありません。",
        "qualifiedEventID | vavailability",
        ", ".join(given),
    )


@checks.message(
    "opt.device-class",
    (209,),
    Text("oadrDeviceClass holds device classes", "oadrDeviceClass は機器種別だけを持つ"),
    targets.FIX,
    "oadrCreateOpt",
    optional=True,
)
def device_class(look: Look, message: Element) -> None:
    for target in every(message, "oadr:oadrDeviceClass"):
        targets.only_device_classes(look, target)
