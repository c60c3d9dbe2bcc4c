"""Faults, and legal but odd behaviours, that can be switched on in the emulated VEN."""

from collections.abc import Iterable, Mapping

from emulators.ven import Variant
from emulators.ven_faults import events, oddities, payloads, registration, reports, transport
from emulators.ven_faults.patches import Fault, patched
from groundwork.errors import InputError
from groundwork.messages import msg
from groundwork.suggestions import did_you_mean

__all__ = ["CATALOGUE", "Fault", "variant_of"]

CATALOGUE: Mapping[str, Fault] = {
    fault.name: fault
    for module in (events, reports, payloads, registration, transport, oddities)
    for fault in module.FAULTS
}


def variant_of(names: Iterable[str]) -> Variant:
    """A VEN with all of these. Names may also be separated by commas."""
    wanted = dict.fromkeys(name.strip() for text in names for name in text.split(","))
    for name in wanted:
        if name not in CATALOGUE:
            raise InputError(
                msg(
                    "--fault: there is no {name!r}.{near} `shirei emulate ven --list-faults` lists them.",
                    name=name,
                    near=did_you_mean(name, CATALOGUE),
                )
            )
    return patched([patch for name in wanted for patch in CATALOGUE[name].patches])
