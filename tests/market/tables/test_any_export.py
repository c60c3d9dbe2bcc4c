"""One load in any combination of forms gives that load or a question, and the answer gives that load."""

import random
import re

import pytest

from groundwork.errors import InputError
from market.loads import read_site_loads
from market.tables import TableOptions
from tests.market.tables.writer import Export


def read_answering(export, folder):
    """The load, and the options that were asked for. None where a question has no one answer."""
    given = {}
    while True:
        options = {name.replace("-", "_"): value for name, value in given.items() if name != "column"}
        columns = dict([given["column"].split("=")]) if "column" in given else {}
        try:
            (load,) = read_site_loads(folder, TableOptions(**options, columns=columns)).values()
        except InputError as error:
            question = str(error)
        else:
            return load, given
        if "--dated" in question and export.split != "one":
            return None, given
        answers = export.answers | {"dated": "YYYY"}
        offered = re.findall(r"--([a-z-]+) ([^\s,:]+)", question.replace("YYYY-MM", "YYYY"))
        fitting = [name for name, value in offered if answers.get(name) == value and name not in given]
        assert fitting, f"{question}\n{export}"
        given[fitting[0]] = f"{export.days[0]:%Y-%m}" if fitting[0] == "dated" else answers[fitting[0]]


@pytest.mark.parametrize("seed", range(8))
def test_that_load_or_a_question(tmp_path, seed):
    unasked = 0
    for number in range(25):
        export, folder = Export(random.Random(seed * 1000 + number)), tmp_path / str(number)
        folder.mkdir()
        export.write(folder)
        load, given = read_answering(export, folder)
        assert load is None or load == export.load, export
        unasked += load is not None and not given
    assert unasked >= 5  # a reader that always asked would pass otherwise
