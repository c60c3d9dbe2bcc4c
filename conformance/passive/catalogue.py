"""All the passive checks: those for a VEN's traffic, and those for a saved payload."""

from conformance.passive import conversation, data, deliveries, documents, events, metadata, opts, transport
from conformance.passive.check import Check

_OF_ONE_MESSAGE = (*documents.checks, *metadata.checks, *data.checks, *opts.checks)

FOR_A_VEN: tuple[Check, ...] = (
    *transport.checks,
    *conversation.checks,
    *(check for check in _OF_ONE_MESSAGE if check.id != "registration.reply"),
    *deliveries.checks,
)
FOR_A_FILE: tuple[Check, ...] = (*_OF_ONE_MESSAGE, *events.checks)
