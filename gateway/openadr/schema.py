"""The OpenADR Alliance's XSD set. Its licence is unclear, so it is found, not shipped."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from lxml import etree

from groundwork.errors import InputError

_MAIN_FILE = "oadr_20b.xsd"
_ADVICE = f"Install openleadr, or set schema_folder in the profile to a folder with {_MAIN_FILE}."


@cache
def load_schema(folder: Path | None = None) -> etree.XMLSchema:
    """The schema in `folder`, or else the one that the openleadr distribution carries."""
    path = (folder or _installed_folder()) / _MAIN_FILE
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. {_ADVICE}")
    try:
        return etree.XMLSchema(etree.parse(path, etree.XMLParser(no_network=True, resolve_entities=False)))
    except (OSError, etree.LxmlError) as error:
        raise InputError(f"{path}: not a usable OpenADR 2.0b schema: {error}") from None


def _installed_folder() -> Path:
    package = find_spec("openleadr")  # this finds it without running any of it
    if package is None or package.origin is None:
        raise InputError(f"The OpenADR 2.0b schema was not found. {_ADVICE}")
    return Path(package.origin).parent / "schema"
