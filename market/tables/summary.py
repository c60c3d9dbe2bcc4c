"""What was read, in words."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from groundwork.instants import show
from groundwork.messages import Message, listed, msg, msg_in, msg_n
from market.slots import SLOT
from market.tables.axis import minutes
from market.tables.grid import quote
from market.tables.table import Arrangement, Figure, Origin

_ARRANGEMENTS: dict[Arrangement, Message] = {
    "time_per_row": msg_in("layout", "a time per row"),
    "day_per_row": msg_in("layout", "a day per row"),
    "day_per_column": msg_in("layout", "a day per column"),
    "records": msg_in("layout", "records"),
}


def layout_of(origin: Origin) -> Message:
    name = _ARRANGEMENTS[origin.arrangement]
    return (
        name
        if origin.step == SLOT
        else msg("{layout} (steps of {step})", layout=name, step=minutes(origin.step))
    )


def figure_text(figure: Figure) -> Message:
    """Such as: actual_kwh from '指示数' (kWh, cumulative, × 240)."""
    facts = [figure.unit] if figure.unit else []
    facts += [msg_in("figure", "cumulative")] * figure.cumulative
    facts += (f"× {factor.normalize():,f}" for factor in figure.multipliers[:3])
    name: str = figure.name
    if figure.heading not in ("", name):
        name = msg("{name} from {heading}", name=name, heading=quote(figure.heading))
    return msg_in(
        "figure", "{name} ({facts})", name=name, facts=listed(facts or [msg_in("figure", "each cell's unit")])
    )


def summary_of(origins: Sequence[Origin], starts: Sequence[datetime], sites: int = 1) -> Message:
    """One line. `starts` are the slots that were read, in order."""
    paths = list(dict.fromkeys(origin.path for origin in origins))
    files = (
        listed(path.name for path in paths) if len(paths) < 3 else msg("{count:,} files", count=len(paths))
    )
    if not starts:
        return msg("Read {files}: no slot has a value.", files=files)
    slots = msg_n("{count} slot", "{count:,} slots", len(starts))
    if sites > 1:
        slots = msg("{slots} of {sites:,} sites", slots=slots, sites=sites)
    figures = (
        each
        for origin in origins
        for each in origin.figures
        if each.name.startswith(("actual", "plan", "load"))
    )
    return msg(
        "Read {files}: {slots} from {first} to {last}; {how}.",
        files=files,
        slots=slots,
        first=show(starts[0]),
        last=show(starts[-1] + SLOT),
        how=listed([*_few(map(layout_of, origins)), *_few(map(figure_text, figures))]),
    )


def _few(texts: Iterable[str]) -> list[str]:
    distinct = list(dict.fromkeys(texts))
    return [*distinct[:4], "..."] if distinct[4:] else distinct
