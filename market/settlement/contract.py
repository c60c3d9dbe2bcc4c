"""Contracts of any product, read from and written to TOML."""

import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomli_w

from groundwork.config import TomlFile
from groundwork.errors import InputError
from groundwork.files import write_whole
from groundwork.messages import listed, msg, render
from market.settlement.products import PRODUCTS, Contract
from market.tables.units import plain


def read_contract(path: Path) -> Contract:
    file = TomlFile(path)
    for key in ("product", "resource", "source"):  # as typed with Shift or a Japanese input method
        if isinstance(word := file.data.get(key), str):
            file.data[key] = plain(word)
    product = file.data.get("product")
    if product is None:
        raise InputError(
            msg(
                "{path}: product must be one of {products}; it is missing.",
                path=path,
                products=listed(PRODUCTS),
            )
        )
    if not isinstance(product, str) or product not in PRODUCTS:
        raise InputError(
            msg(
                "{path}: product must be one of {products}; it is {given!r}.",
                path=path,
                products=listed(PRODUCTS),
                given=product,
            )
        )
    return file.validate(PRODUCTS[product].contract_model)


def write_contract(contract: Contract, path: Path, heading: str = "") -> None:
    """Write a file that reads back as the same contract, under a comment of `heading`'s lines."""
    data = contract.model_dump(by_alias=True, exclude_defaults=True)
    comment = "".join(f"# {line}\n" for line in render(heading).splitlines())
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
