"""A tariff as users write it, for drivers and for sites."""

from typing import Annotated

from pydantic import Field

from fleetbid.core.market.tariff import Period, Tariff, Weekday
from fleetbid.schema import Clock, Model, described


class TariffPeriod(Model):
    begin: Clock = described("When the price begins, in local time.", "23:00", alias="from")
    end: Clock = described("When it ends, which may be on the next day.", "07:00", alias="to")
    price: float = described("The price.", 0.18, "currency per kWh", ge=-1e4, le=1e4)
    days: list[Weekday] | None = described(
        "Only on these days; by default on all. After midnight it is the next day.",
        None,
        default=None,
        min_length=1,
        max_length=7,
        exclude_if=lambda days: days is None,
    )
    months: list[Annotated[int, Field(ge=1, le=12)]] | None = described(
        "Only in these months; by default in all.",
        None,
        "month, from 1 for January",
        default=None,
        min_length=1,
        max_length=12,
        exclude_if=lambda months: months is None,
    )


TariffValue = (
    Annotated[float, Field(ge=-1e4, le=1e4)]
    | Annotated[list[TariffPeriod], Field(min_length=1, max_length=1440)]
)


def read_tariff(tariff: float | list[TariffPeriod]) -> Tariff:
    if isinstance(tariff, list):
        return Tariff.from_periods(
            [Period(p.begin, p.end, p.price, p.days, p.months) for p in tariff]
        )
    return Tariff.flat(tariff)
