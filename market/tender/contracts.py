"""Awards as contracts for `shirei settle`."""

import re
from datetime import time
from decimal import Decimal
from pathlib import Path

from pydantic import ValidationError

from groundwork.errors import InputError
from groundwork.messages import msg
from groundwork.validation import validation_message
from market.calendar import fiscal_span
from market.settlement import read_contract, write_contract
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.tender.awards import Award, Outcome
from market.tender.bids import CALL_HOURS

_HEADING = msg(
    "An award of the 電源Ⅰ' tender.\n"
    "A bid has no weekly prices, so V1 stands at the price cap. Put the prices offered under [[prices]]."
)
_LONGEST_NAME = 60


def write_contracts(outcome: Outcome, folder: Path) -> list[Path]:
    """A file for each award. A file that says something else, such as one edited since, is not replaced."""
    contracts: dict[Path, Dengen1PrimeContract] = {}
    stems: set[str] = set()
    for award in sorted(outcome.awards, key=lambda each: each.bid.name):
        stem = _file_stem(award.bid.name)
        while stem.casefold() in stems:
            stem += "_"
        stems.add(stem.casefold())
        contracts[folder / f"{stem}.toml"] = _contract(award, outcome.fiscal_year)
    for path, contract in contracts.items():
        if path.exists() and not _holds(path, contract):
            raise InputError(
                msg(
                    "{path}: another contract is there already. Move it, or choose another folder.", path=path
                )
            )
    for path, contract in contracts.items():
        if not path.exists():
            write_contract(contract, path, _HEADING)
    return list(contracts)


def _holds(path: Path, contract: Dengen1PrimeContract) -> bool:
    try:
        return read_contract(path) == contract
    except InputError:
        return False


def _file_stem(name: str) -> str:
    stem = re.sub(r"[^\w-]+", "_", name)[:_LONGEST_NAME]
    # Windows keeps these names for devices, whatever follows the dot.
    return f"{stem}_" if re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem) else stem


def _contract(award: Award, year: int) -> Dengen1PrimeContract:
    bid = award.bid
    if bid.resource is None:
        raise InputError(
            msg("{place}: a contract needs the column resource: generator or demand.", place=bid.place)
        )
    data = {
        "product": "dengen-1-prime",
        "name": bid.name,
        "resource": bid.resource,
        "loss_rate": bid.loss_rate if bid.resource == "demand" else None,
        "contract_kw": award.kw,
        "capacity_price": bid.capacity_price,
        "price_cap": bid.price_cap,
        "duration_hours": min(bid.duration_hours, CALL_HOURS),
        "call_limit": None if bid.calls is None else int(bid.calls),
        "opens": _time(bid.from_hour),
        "closes": _time(bid.to_hour),
        "prices": [{"from": fiscal_span(year)[0], "bands": [{"from_kw": 0, "v1": bid.price_cap}]}],
    }
    try:
        return Dengen1PrimeContract.model_validate(data)
    except ValidationError as error:
        detail = error.errors()[0]
        raise InputError(
            msg(
                "{place}: {key} cannot go in a contract: {cause}.",
                place=bid.place,
                key=detail["loc"][0],
                cause=validation_message(detail),
            )
        ) from None


def _time(hour: Decimal) -> time:
    return time(*divmod(int(hour * 60), 60))
