"""A resource's outage plan (容量停止計画): it derates the emulator, and enters the 電源Ⅰ' contract."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal, Self

from pydantic import ValidationInfo, model_validator

from emulators.settings import Derate, DeviceSettings
from groundwork.config import NearbyPath, Settings, load_toml
from groundwork.instants import zoned
from market.amounts import Amount
from market.calendar import DAY
from market.outage.availability import Availability, read_availability
from market.outage.units import BidUnits
from market.settlement.clauses import BaseContract
from market.tables import TableOptions


class OutagePlan(Settings):
    """`[resources.outage]`."""

    file: NearbyPath
    """A filed plan or raw jobs, as `shirei outage` reads them."""
    unit: str | None = None
    units_file: NearbyPath | None = None
    table: TableOptions | None = None
    committed_kw: Amount | None = None
    """What is spoken for before 電源Ⅰ' gets any, such as a generator's planned output."""
    partial_agreed: bool = True
    """Whether the TSO agreed to what is left as a partial capacity (一部供出電力)."""
    cause: Literal["contractor", "force-majeure", "tso"] = "contractor"
    _shift: timedelta = timedelta(0)

    @model_validator(mode="after")
    def _moves_with_the_scenario(self, info: ValidationInfo) -> Self:
        self._shift = (info.context or {}).get("shift", self._shift)
        return self

    def read(self) -> Availability:
        units = load_toml(self.units_file, BidUnits) if self.units_file else None
        return read_availability(self.file, self.unit, self.table, units)

    def derated(self, device: DeviceSettings, plan: Availability) -> DeviceSettings:
        return device.derated(
            Derate(start=start + self._shift, end=end + self._shift, available_kw=float(kw))
            for start, end, kw in plan.spans
        )

    def entered(self, contract: BaseContract, plan: Availability, start: datetime) -> BaseContract:
        """A rebate is by the day, so a scenario that was moved to `start` takes it along by whole days."""
        days_moved = zoned(start).date() - zoned(start - self._shift).date()
        outages = []
        for span in plan.spans:
            left_kw = max(Decimal(), span.available_kw - (self.committed_kw or 0))
            if left_kw < (contract.reserved_kw or 0):
                keys = {
                    "from": span.start.date() + days_moved,
                    "to": span.end.date() - DAY + days_moved,
                    "available_kw": left_kw if self.partial_agreed else 0,
                    "cause": self.cause,
                    "planned": True,
                }
                outages.append(keys)
        return contract.with_outages(outages)
