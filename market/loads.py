"""A load as kWh per slot, from a user's meter file or an area's published demand."""

from dataclasses import replace
from pathlib import Path

from market.tables import Column, SlotValues, TableOptions, read_slots, read_slots_by
from market.tables.headings import ACTUAL_KWH, PLAN_KWH

LOAD = replace(
    ACTUAL_KWH,
    aliases=(
        *ACTUAL_KWH.aliases,
        *("load", "demand", "usage", "consumption", "energy", "power"),
        *(
            "エリア需要",
            "需要",
            "需要電力",
            "需要電力量",
            "電力量",
            "電力",
            "受電電力",
            "受電電力量",
            "当日実績",
            "負荷",
        ),
    ),
)
SITE = Column(
    "site",
    "text",
    ("site name", "site id", "需要家", "需要家名", "拠点", "拠点名", "地点", "地点名", "供給地点特定番号"),
    required=False,
)


def read_load(path: Path, options: TableOptions | None = None) -> SlotValues:
    """A slot with no reading is absent. An hour's energy is spread evenly over its two slots."""
    return read_slots(path, [LOAD], options, hourly=True).by_start(LOAD.name)


def read_site_loads(path: Path, options: TableOptions | None = None) -> dict[str, SlotValues]:
    """A load for each name in the file's `site` column, or one under the file's own name."""
    tables = read_slots_by(path, SITE, [LOAD], options, hourly=True)
    return {name or path.stem: table.by_start(LOAD.name) for name, table in tables.items()}


def read_plan(path: Path, options: TableOptions | None = None) -> SlotValues:
    """A generator's plan, or a load's own baseline."""
    return read_slots(path, [PLAN_KWH], options).by_start(PLAN_KWH.name)
