"""A scenario's resources on 簡易指令システム, and the VTN that they call."""

from collections.abc import Callable, Sequence
from typing import Literal

from emulators.ven import running_ven
from gateway.openadr.ven.settings import VenSettings
from gateway.openadr.vtn.server import Vtn
from groundwork.errors import InputError
from shirei.lab.openadr import VenLink
from shirei.lab.profile import Profile
from shirei.scenario.resource import Resource
from shirei.scenario.stage import Stage


class VenResource(Resource):
    link: Literal["openadr"] = "openadr"
    ven: VenSettings = VenSettings()


async def open_vtn(
    stage: Stage, profile: Profile, host: str, port: int, is_ven: Callable[[str], bool]
) -> Vtn:
    vtn = await stage.enter(Vtn(profile, stage.certs, stage.journal, stage.lab.book, stage.clock, host, port))
    link = VenLink(vtn, stage.certs.enrolment, stage.clock, is_ven)
    stage.lab.attach(link)
    stage.lab.offer_by_name(link.actions)
    return vtn


async def set_up_vens(stage: Stage, resources: Sequence[VenResource], vtn: Vtn) -> None:
    for seed, resource in enumerate(resources, stage.seed):
        name = resource.name
        if device := stage.devices.get(name):
            ven = running_ven(
                name,
                device,
                vtn.url,
                stage.enrol(name),
                stage.clock,
                settings=resource.ven,
                profile=vtn.profile,
                seed=seed,
            )
            await stage.enter(ven)
        elif name not in stage.certs.enrolment:
            raise InputError(
                f"{name} is an outside VEN, but {stage.certs.path} has not enrolled it. "
                f"Run `shirei certs issue {stage.certs.path} {name}`."
            )
