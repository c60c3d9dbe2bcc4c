"""The table of market products. A new product is one folder, and one line here."""

import operator
from collections.abc import Mapping
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from market.settlement.balancing.product import Balancing
from market.settlement.clauses import BaseContract
from market.settlement.dengen1.product import Dengen1Prime
from market.settlement.dengen2.product import Dengen2
from market.settlement.hatsudo.product import Hatsudo
from market.settlement.n1.product import N1
from market.settlement.product import Product

_TABLE: tuple[Product[Any], ...] = (
    Balancing(),
    Hatsudo(),
    Dengen1Prime(),
    Dengen2(),
    N1(),
)

PRODUCTS: Mapping[str, Product[BaseContract]] = {product.key: product for product in _TABLE}

# A contract of any product. To pydantic it is the union of their models, which no type checker can compute.
if TYPE_CHECKING:
    Contract = BaseContract
else:
    Contract = Annotated[
        reduce(operator.or_, (product.contract_model for product in _TABLE)), Field(discriminator="product")
    ]
