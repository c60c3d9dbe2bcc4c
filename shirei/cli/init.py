"""`shirei init`: examples to edit."""

from pathlib import Path
from typing import Annotated

import typer

from groundwork.files import write_whole
from shirei.cli.gateway_options import EXAMPLES

app = typer.Typer()


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write commented example scenarios, contracts and profiles. A file that is there already is kept."""
    examples = sorted(file.relative_to(EXAMPLES) for file in EXAMPLES.rglob("*") if file.is_file())
    examples = [example for example in examples if "__pycache__" not in example.parts]
    new = [example for example in examples if not (folder / example).exists()]
    for example in new:
        write_whole(folder / example, (EXAMPLES / example).read_bytes())
    kept = f", and kept {len(examples) - len(new)} that were there" if len(new) < len(examples) else ""
    print(f"Wrote {len(new)} files to {folder}{kept}. {folder / 'README.md'} lists them. Try:")
    print(f"  shirei run {folder / 'scenarios' / 'one-call.toml'} --out {folder / 'out'}")
