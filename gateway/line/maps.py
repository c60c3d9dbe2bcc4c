"""Loading the map of a line."""

from pathlib import Path

from gateway.line.register_map import DraftMap, LineMap
from gateway.line.signals import BALANCING
from groundwork.config import load_toml
from groundwork.errors import InputError
from groundwork.messages import message_of

DEFAULT_MAP = Path(__file__).with_name("default-map.toml")


def load_map(path: Path | None = None, *, balancing: bool = False) -> LineMap:
    """The default map has LFC, frequency and state of charge only with `balancing`.

    A device refuses a read of registers that it lacks, and most have no use for these.
    """
    whole = load_toml(path or DEFAULT_MAP, LineMap)
    if path or balancing:
        return whole
    points = {name: point for name, point in whole.points.items() if name not in BALANCING}
    return LineMap(unit_id=whole.unit_id, word_order=whole.word_order, points=points)


def load_draft(path: Path | None) -> tuple[DraftMap, str]:
    """A map that may be unfinished, or a trip controller's; and why a line cannot use a line's map."""
    draft = load_toml(path, DraftMap) if path else load_map()
    if "breaker_closed" not in draft.points:
        try:
            load_map(path)
        except InputError as error:
            return draft, message_of(error)
    return draft, ""
