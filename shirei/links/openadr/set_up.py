"""A scenario's resources on 簡易指令システム, and the VTN that they call."""

from collections.abc import Callable, Sequence
from typing import Literal

from emulators.ven import running_ven
from gateway.openadr.ven.settings import VenSettings
from gateway.openadr.vtn.server import Vtn
from groundwork.errors import InputError
from shirei.lab.resource_keys import Resource
from shirei.lab.testbed import Testbed
from shirei.links.openadr.attached import VenLink
from shirei.links.openadr.profile import Profile


class VenResource(Resource):
    link: Literal["openadr"] = "openadr"
    ven: VenSettings = VenSettings()


async def open_vtn(
    testbed: Testbed, profile: Profile, host: str, port: int, is_ven: Callable[[str], bool]
) -> Vtn:
    vtn = await testbed.enter(
        Vtn(profile, testbed.certs, testbed.journal, testbed.lab.book, testbed.clock, host, port)
    )
    link = VenLink(vtn, testbed.certs.enrolment, testbed.clock, is_ven)
    testbed.lab.attach(link)
    testbed.lab.offer_by_name(link.actions)
    return vtn


async def set_up_vens(testbed: Testbed, resources: Sequence[VenResource], vtn: Vtn) -> None:
    for seed, resource in enumerate(resources, testbed.seed):
        name = resource.name
        if device := testbed.devices.get(name):
            ven = running_ven(
                name,
                device,
                vtn.url,
                testbed.enrol(name),
                testbed.clock,
                settings=resource.ven,
                profile=vtn.profile,
                seed=seed,
            )
            await testbed.enter(ven)
        elif name not in testbed.certs.enrolment:
            raise InputError(
                f"{name} is an outside VEN, but {testbed.certs.path} has not enrolled it. "
                f"Run `shirei certs issue {testbed.certs.path} {name}`."
            )
