"""The output options that every calculating command shares. Light enough for `shirei --help`."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from groundwork.messages import msg
from shirei.cli.bundles import bundled
from shirei.output.documents import Destinations

if TYPE_CHECKING:
    from shirei.output.documents.model import Document

R = TypeVar("R")


def _file_option(kind: str, text: str) -> Any:
    return Annotated[Path | None, typer.Option(f"--{kind}", metavar="FILE", help=text)]


_OPTIONS: dict[str, tuple[Any, object]] = {
    "json": (Annotated[bool, typer.Option("--json", help=msg("Print one JSON document."))], False),
    "out": (
        Annotated[
            Path | None,
            typer.Option("--out", metavar="DIR", help=msg("Write JSON, CSV, xlsx and HTML there.")),
        ],
        None,
    ),
    "csv": (_file_option("csv", msg("Write the main table as CSV for Excel.")), None),
    "xlsx": (_file_option("xlsx", msg("Write a workbook.")), None),
    "html": (_file_option("html", msg("Write a printable page.")), None),
}


@dataclass(frozen=True)
class Output(Destinations):
    def reading(self, *given: Path | Sequence[Path] | None) -> "Output":
        """Keeps the tables in these folders and patterns from being written over."""
        from market.tables import files_in

        return replace(
            self, inputs=(*self.inputs, *(path for each in given if each for path in files_in(each)))
        )

    def deliver(
        self,
        name: str,
        result: R,
        as_data: Callable[[R], object],
        as_document: Callable[[R], "Document"],
        also_written: Sequence[Path] = (),
    ) -> None:
        """Write the files that were asked for, `--out`'s as `name.csv` and so on, then print the result."""
        from shirei.output.documents.delivery import deliver

        deliver(self, name, lambda: as_data(result), lambda: as_document(result), also_written)


def output_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's keyword-only parameter `output` with --json --out --csv --xlsx --html."""
    options = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default) in _OPTIONS.items()
    )
    return bundled(
        command,
        "output",
        options,
        lambda chosen, rest: Output(**chosen, inputs=tuple(_paths([*rest.values()]))),
    )


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _paths(each)
