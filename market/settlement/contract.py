"""Contracts of any product, read from and written to TOML."""

import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from pydantic import Field

from groundwork.config import TomlFile
from groundwork.errors import InputError
from groundwork.files import write_whole
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen2.contract import Dengen2Contract
from market.settlement.n1.contract import N1Contract
from market.tables.units import plain

Contract = Annotated[Dengen1PrimeContract | Dengen2Contract | N1Contract, Field(discriminator="product")]

_MODELS: dict[str, type[Dengen1PrimeContract | Dengen2Contract | N1Contract]] = {
    "dengen-1-prime": Dengen1PrimeContract,
    "dengen-2": Dengen2Contract,
    "n-1": N1Contract,
}


def read_contract(path: Path) -> Contract:
    file = TomlFile(path)
    for key in ("product", "resource", "source"):  # as typed with Shift or a Japanese input method
        if isinstance(word := file.data.get(key), str):
            file.data[key] = plain(word)
    product = file.data.get("product")
    if not isinstance(product, str) or product not in _MODELS:
        found = "missing" if product is None else repr(product)
        raise InputError(f"{path}: product must be one of {', '.join(_MODELS)}; it is {found}.")
    return file.validate(_MODELS[product])


def write_contract(contract: Contract, path: Path, heading: str = "") -> None:
    """Write a file that reads back as the same contract, under a comment of `heading`'s lines."""
    data = contract.model_dump(by_alias=True, exclude_defaults=True)
    comment = "".join(f"# {line}\n" for line in heading.splitlines())
    write_whole(path, comment + tomli_w.dumps(_for_toml(data, path.parent)))


def _for_toml(value: Any, folder: Path) -> Any:
    if isinstance(value, Mapping):
        return {key: _for_toml(each, folder) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_for_toml(each, folder) for each in value]
    if isinstance(value, Decimal) and value == int(value):
        return int(value)
    if isinstance(value, Path):
        try:
            return Path(os.path.relpath(value.resolve(), folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return value.resolve().as_posix()
    return value
