"""A load as kWh per slot, from users' meter files or an area's published demand."""

from collections.abc import Sequence
from dataclasses import replace

from market.sites import FilesAre, by_site
from market.tables import Files, SlotValues, Table, TableOptions, read_slots
from market.tables.headings import ACTUAL_KWH, PLAN_KWH, SITE
from market.tables.pieces import assemble
from market.tables.reader import check_one_site, read_pieces

LOAD = replace(
    ACTUAL_KWH,
    aliases=(
        *(name for name in ACTUAL_KWH.aliases if "発電" not in name),
        *("load", "demand", "usage", "consumption", "energy", "power"),
        *("エリア需要", "需要", "需要電力", "需要電力量", "電力量", "電力", "当日実績", "負荷", "デマンド"),
        *("受電電力", "受電電力量", "買電", "買電量", "買電電力", "買電電力量", "購入電力量"),
        *("有効電力量", "エリア需要実績", "東京エリア需要"),
    ),
)


def read_load(files: Files, options: TableOptions | None = None) -> SlotValues:
    """A slot with no reading is absent. An hour's energy is spread evenly over its two slots."""
    pieces = read_pieces(files, [LOAD], options, "slots", SITE, hourly=True)
    check_one_site(pieces)
    return assemble(pieces, [LOAD, SITE]).by_start(LOAD.name)


def read_site_tables(
    files: Files,
    options: TableOptions | None = None,
    *,
    columns: Sequence[str] = (),
    files_are: FilesAre | None = None,
) -> dict[str, Table]:
    """Each site's load. `columns` are the headings of a table with a column for each site."""
    options = options or TableOptions()
    if not columns:
        groups = by_site(
            read_pieces(files, [LOAD], options, "slots", SITE, hourly=True), LOAD.name, files_are
        )
        return {name: assemble(pieces, [LOAD, SITE]) for name, pieces in groups.items()}
    chosen = {
        name: options.model_copy(update={"columns": options.columns | {LOAD.name: name}}) for name in columns
    }
    return {name: read_slots(files, [LOAD], chosen[name], hourly=True) for name in columns}


def read_site_loads(
    files: Files,
    options: TableOptions | None = None,
    *,
    columns: Sequence[str] = (),
    files_are: FilesAre | None = None,
) -> dict[str, SlotValues]:
    tables = read_site_tables(files, options, columns=columns, files_are=files_are)
    return {name: table.by_start(LOAD.name) for name, table in tables.items()}


def read_plan(files: Files, options: TableOptions | None = None) -> SlotValues:
    """A generator's plan, or a load's own baseline."""
    return read_slots(files, [PLAN_KWH], options).by_start(PLAN_KWH.name)
