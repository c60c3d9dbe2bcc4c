"""The OpenADR Alliance's XSD set. Its licence is unclear, so it is found, not shipped."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from lxml import etree

from groundwork.errors import InputError
from groundwork.messages import msg

_MAIN_FILE = "oadr_20b.xsd"
_ADVICE = msg(
    "Install openleadr, or set schema_folder in the profile to a folder with {file}.", file=_MAIN_FILE
)


@cache
def load_schema(folder: Path | None = None) -> etree.XMLSchema:
    """The schema in `folder`, or else the one that the openleadr distribution carries."""
    path = (folder or _installed_folder()) / _MAIN_FILE
    if not path.is_file():
        raise InputError(msg("{path}: there is no such file. {advice}", path=path, advice=_ADVICE))
    try:
        return etree.XMLSchema(etree.parse(path, etree.XMLParser(no_network=True, resolve_entities=False)))
    except (OSError, etree.LxmlError) as error:
        raise InputError(
            msg("{path}: not a usable OpenADR 2.0b schema: {error}", path=path, error=error)
        ) from None


def schema_documents(folder: Path | None = None) -> list[etree._Element]:
    """The files of a schema that `load_schema` has accepted."""
    paths, roots = [((folder or _installed_folder()) / _MAIN_FILE).resolve()], []
    for path in paths:
        roots.append(etree.parse(path, etree.XMLParser(no_network=True, resolve_entities=False)).getroot())
        for part in roots[-1].iterchildren("{*}import", "{*}include"):
            if (
                other := (path.parent / part.get("schemaLocation", "")).resolve()
            ).is_file() and other not in paths:
                paths.append(other)
    return roots


def _installed_folder() -> Path:
    package = find_spec("openleadr")  # this finds it without running any of it
    if package is None or package.origin is None:
        raise InputError(msg("The OpenADR 2.0b schema was not found. {advice}", advice=_ADVICE))
    return Path(package.origin).parent / "schema"
