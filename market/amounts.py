"""The numbers of users' TOML files. The bounds keep exact arithmetic on a mistyped exponent small."""

from decimal import Decimal
from typing import Annotated

from pydantic import Field

Signed = Annotated[Decimal, Field(gt=-(10**15), lt=10**15, decimal_places=18)]
Amount = Annotated[Signed, Field(ge=0)]
Positive = Annotated[Signed, Field(gt=0)]
Share = Annotated[Decimal, Field(ge=0, lt=1, decimal_places=18)]
