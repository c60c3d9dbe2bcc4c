"""What crossed a link, as text for people. It may be anything, so nothing here parses it."""

import re
from collections.abc import Iterator

# Anything that the first choices miss is taken a character at a time, so no input is lost.
_PIECE = re.compile(r"<[^<>]*>|[^<]+|<")
_DEEPEST = 40
_CONTROLS = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\n"}


def wire_text(body: bytes | str, *, indent: bool = False) -> str:
    """The body with control characters made visible. `indent` lays out XML that came on one line."""
    text = body if isinstance(body, str) else body.decode(errors="backslashreplace")
    text = text.replace("\r\n", "\n").translate(_CONTROLS)
    if indent and text.startswith("<") and text.strip().count("\n") <= 1:
        return "".join(_indented(_PIECE.findall(text))).strip()
    return text


def _indented(pieces: list[str]) -> Iterator[str]:
    depth, in_leaf = 0, False
    for piece in pieces:
        if not piece.endswith(">") or not piece.startswith("<"):
            yield piece if in_leaf else piece.strip()
            continue
        closes = piece.startswith("</")
        depth = max(depth - closes, 0)
        yield piece if closes and in_leaf else "\n" + "  " * min(depth, _DEEPEST) + piece
        in_leaf = not (closes or piece.endswith("/>") or piece[1] in "?!")
        depth += in_leaf
