"""Settlement: a contract and a meter file in, a statement out."""

from market.settlement.contract import read_contract, write_contract
from market.settlement.period import Period
from market.settlement.products import PRODUCTS, Contract
from market.settlement.settle import settle, settle_files
from market.settlement.statement import Statement

__all__ = [
    "PRODUCTS",
    "Contract",
    "Period",
    "Statement",
    "read_contract",
    "settle",
    "settle_files",
    "write_contract",
]
