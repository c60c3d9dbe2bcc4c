"""EiOpt."""

from conformance.passive import targets
from conformance.passive.check import ABSENT, Checker, Checks
from conformance.passive.tree import Element, at, every, has, local, text
from groundwork.messages import msg

checks = Checks()


def bare_period(checker: Checker, properties: Element) -> None:
    """A period that may have a start and a length, and nothing else."""
    extras = [child for child in properties if local(child) not in ("dtstart", "duration")]
    checker.require(
        not extras,
        next(iter(extras), None),
        msg("The period has a tolerance, notification, ramp-up or recovery."),
        "dtstart, duration",
        ", ".join(map(local, properties)),
    )


@checks.message(
    "opt.periods",
    (200,),
    msg("Availability has only a start and a length"),
    msg("Keep only dtstart and duration."),
    "oadrCreateOpt",
)
def periods(checker: Checker, message: Element) -> None:
    for properties in every(message, ".//xcal:available/xcal:properties"):
        bare_period(checker, properties)


@checks.message(
    "opt.ids",
    (204, 208),
    msg("An opt has its optID and venID"),
    msg("Fill in both optID and venID."),
    "oadrCreateOpt",
    "oadrCancelOpt",
)
def ids(checker: Checker, message: Element) -> None:
    for name, rule in (("optID", 204), ("venID", 208)):
        problem = msg("The opt has no {name}.", name=name)
        checker.require(
            text(message, f"ei:{name}"), at(message, f"ei:{name}"), problem, name, ABSENT, rule=rule
        )


@checks.message(
    "opt.subject",
    (206,),
    msg("An opt is for an event or a schedule"),
    msg("Send qualifiedEventID alone, or vavailability with an optional marketContext."),
    "oadrCreateOpt",
)
def subject(checker: Checker, message: Element) -> None:
    paths = ("ei:qualifiedEventID", "xcal:vavailability", "emix:marketContext")
    given = [path.split(":")[1] for path in paths if has(message, path)]
    checker.require(
        given in (["qualifiedEventID"], ["vavailability"], ["vavailability", "marketContext"]),
        message,
        msg("The opt mixes an event with a schedule, or names neither."),
        "qualifiedEventID | vavailability",
        ", ".join(given),
    )


@checks.message(
    "opt.device-class",
    (209,),
    msg("oadrDeviceClass holds device classes"),
    targets.FIX,
    "oadrCreateOpt",
    optional=True,
)
def device_class(checker: Checker, message: Element) -> None:
    for target in every(message, "oadr:oadrDeviceClass"):
        targets.only_device_classes(checker, target)
