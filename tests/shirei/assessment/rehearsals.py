import re
import shutil
from pathlib import Path

from shirei.cli.gateway_options import EXAMPLES

REHEARSALS = EXAMPLES / "rehearsals"
RELEASED = Path(__file__).parents[2] / "fixtures/rehearsals"
# Orders fall on whole minutes, so these change no result. They save most of a run's messages.
QUIETER = "poll_seconds = 60\nreports.report_back_seconds = 600\n"


def variant(folder, name, *edits):
    """A bundled rehearsal with some of its text replaced, on a quieter link."""
    path = RELEASED / name.removeprefix("released/") if name.startswith("released/") else REHEARSALS / name
    text, terms = path.with_suffix(".toml").read_text(encoding="utf-8"), ""
    if named := re.search(r'^profile = "(.*toml)"\n', text, re.MULTILINE):
        text, terms = text.replace(named[0], ""), (REHEARSALS / named[1]).read_text(encoding="utf-8")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    shutil.copy(REHEARSALS / "outage-plan.csv", folder)
    (folder / "profile.toml").write_text(QUIETER + terms, encoding="utf-8")
    (path := folder / "scenario.toml").write_text(f'profile = "profile.toml"\n{text}', encoding="utf-8")
    return path
