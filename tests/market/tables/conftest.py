import pytest

from market.tables import TableOptions, read_slots
from market.tables.headings import ACTUAL_KWH, COMMAND, PLAN_KWH


@pytest.fixture
def meter(tmp_path):
    """Reads text or bytes as a meter file."""

    def read(content, columns=(PLAN_KWH, ACTUAL_KWH, COMMAND), reader=read_slots, chosen=None, **options):
        path = tmp_path / "meter.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path, columns, TableOptions(columns=chosen or {}, **options))

    return read
