"""Where a server listens."""

import re
import unicodedata
from typing import NamedTuple

from groundwork.errors import InputError
from groundwork.messages import join, msg


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str, place: str = "") -> Address:
    """Read HOST:PORT, with an IPv6 host in brackets; `place` names the option or key for the error."""
    plain = unicodedata.normalize("NFKC", text).strip()
    label = r"[\w-]{1,63}"
    found = re.fullmatch(rf"(?:\[([\w:.%]+)\]|({label}(?:\.{label})*\.?)):(\d{{1,5}})", plain, re.ASCII)
    if not found or not 0 < int(found[3]) < 65536:
        problem = msg("{text!r} is not HOST:PORT. Write it like 127.0.0.1:8802.", text=text)
        raise InputError(join(": ", [place, problem]) if place else problem)
    return Address(found[1] or found[2], int(found[3]))
