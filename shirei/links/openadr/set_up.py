"""Opens a scenario's VTN, and starts its emulated VENs."""

from emulators.ven import running_ven
from gateway.openadr.vtn.server import Vtn
from groundwork.messages import msg
from shirei.lab.testbed import Testbed
from shirei.links.openadr.attached import VenLink
from shirei.links.openadr.keys import OpenAdrKeys, VenResource


async def set_up(testbed: Testbed, scenario: OpenAdrKeys) -> None:
    """A gateway with no end also serves every enrolled VEN that the scenario does not name."""
    lab, certs, endless = testbed.lab, testbed.certs, testbed.end is None
    vens = {each.name: each for each in scenario.resources if isinstance(each, VenResource)}
    elsewhere = {status.name for status in lab.statuses()}

    def is_ven(name: str) -> bool:
        return name in vens or (endless and name not in elsewhere)

    vtn = Vtn(scenario.profile, certs, lab.journal, lab.book, lab.clock, testbed.host, testbed.port)
    await testbed.enter(vtn)
    link = VenLink(vtn, certs.enrolment, lab.clock, is_ven)
    lab.attach(link)
    lab.offer_by_name(link.actions)
    testbed.addresses["openadr"] = vtn.url
    if endless or not all(each.emulated for each in vens.values()):
        testbed.notices += [
            msg("VTN:      {url}", url=vtn.url),
            msg("VENs trust {ca} and each presents its own certificate.", ca=certs.ca),
        ]
    for seed, (name, resource) in enumerate(vens.items(), testbed.seed):
        if device := testbed.devices.get(name):
            ven = running_ven(
                name,
                device,
                vtn.url,
                testbed.enrol(name),
                lab.clock,
                settings=resource.ven,
                profile=vtn.profile,
                seed=seed,
            )
            await testbed.enter(ven)
        else:
            testbed.check_enrolled(name)
