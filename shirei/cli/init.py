"""`shirei init`: examples to edit."""

from pathlib import Path
from typing import Annotated

import typer

from groundwork.files import write_whole
from groundwork.messages import msg
from shirei.cli.gateway_options import EXAMPLES
from shirei.cli.printing import say

app = typer.Typer()


@app.command(
    help=msg(
        "Write commented example scenarios, contracts and profiles. A file that is there already is kept."
    )
)
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    examples = sorted(file.relative_to(EXAMPLES) for file in EXAMPLES.rglob("*") if file.is_file())
    examples = [example for example in examples if "__pycache__" not in example.parts]
    new = [example for example in examples if not (folder / example).exists()]
    for example in new:
        write_whole(folder / example, (EXAMPLES / example).read_bytes())
    if kept := len(examples) - len(new):
        wrote = msg(
            "Wrote {count} files to {folder}, and kept {kept} that were there.",
            count=len(new),
            folder=folder,
            kept=kept,
        )
    else:
        wrote = msg("Wrote {count} files to {folder}.", count=len(new), folder=folder)
    say(wrote + " " + msg("{readme} lists them. Try:", readme=folder / "README.md"))
    print(f"  shirei run {folder / 'scenarios' / 'one-call.toml'} --out {folder / 'out'}")
