"""Loading the map of a line."""

from pathlib import Path

from gateway.line.register_map import LineMap
from gateway.line.signals import BALANCING
from groundwork.config import load_toml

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
