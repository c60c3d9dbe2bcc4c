"""The links. A new one is a folder beside this file and a line here."""

from shirei.links.line.link import LINE
from shirei.links.link import Link
from shirei.links.openadr.link import OPENADR
from shirei.links.trip.link import TRIP
from shirei.output.log import LogFormat

# In the order that they are set up. A live VTN serves whoever no other link has, so it comes last.
LINKS: list[Link] = [
    LINE,
    TRIP,
    OPENADR,
]


def log_format() -> LogFormat:
    return LogFormat([link.format for link in LINKS])
