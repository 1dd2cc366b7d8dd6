"""What `bids` can be asked."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fleetbid.core.bidding.inputs import (
    DEFAULT_CVAR_LEVEL,
    DEFAULT_MAX_SHORTFALL,
    BidOptions,
    Method,
    PriceScenario,
    Reduction,
    Risk,
)
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.readers.records import PriceRow
from fleetbid.readers.series.prices import prices_from_records
from fleetbid.schema import Clock, Day, Model, Name, described
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import StationNames
from fleetbid.service.runs.fields import MarketName, Seed
from fleetbid.service.runs.kind import RunRequest

MAX_HISTORY_DAYS = 366
MAX_SCENARIOS = 100
MAX_FORECAST_ROWS = 10_000
_PROBABILITY_SLACK = 0.011


class GivenPrices(Model):
    """One of your own scenarios of the day's prices."""

    probability: float = described("All scenarios' add up to 1.", 0.5, "probability", ge=0, le=1)
    prices: list[PriceRow] = described(
        "Rows as in a price upload, which cover the whole day.",
        [{"time": "2026-06-01T22:00:00Z", "interval_minutes": 1440, "da_price": 42.5}],
        min_length=1,
        max_length=1000,
    )


class BidSettings(RunRequest):
    """How to bid, whatever the fleet, market and day."""

    stations: StationNames = Field(default_factory=list)
    basis: Literal["auto", "history", "planned", "blended"] = described(
        "`history` forecasts the fleet from the stays that ended before the gate. `planned` takes "
        "the stays posted for the day. `blended` takes those and forecasts the rest. `auto` is "
        "`history` if none begins on the day, `planned` if about all that are expected do or "
        "there is no history, and else `blended`.",
        "history",
        default="auto",
    )
    products: list[Product] | None = described(
        "What to bid. Energy always is, until its gate; by default so is each of the market's "
        "reserves that has prices.",
        ["energy", "regulation"],
        default=None,
        min_length=1,
        max_length=12,
    )
    gate: Clock | None = described(
        "Where products close at different times: the gate to bid for. Those that closed earlier "
        "are held at their stored awards. By default, the first gate after those with awards.",
        "12:00",
        default=None,
    )
    method: Method = described(
        "`published` is the paper's method, kept for comparison.", "default", default="default"
    )
    history_days: int | None = described(
        f"How far back forecasts look. The default method takes {DEFAULT_HISTORY_DAYS}.",
        56,
        "days",
        default=None,
        ge=1,
        le=MAX_HISTORY_DAYS,
    )
    holidays: list[Day] = described(
        "Days, past or to come, that the default method's forecasts treat as Sundays. The "
        "public holidays of the market's country count too, for a fleet that has kept them.",
        ["2026-05-25", "2026-07-03"],
        default_factory=list,
        max_length=1000,
    )
    scenarios: int | None = described(
        "How many scenarios to solve with. By default the method chooses.",
        20,
        "count",
        default=None,
        ge=1,
        le=MAX_SCENARIOS,
    )
    reduction: Reduction | None = described(
        "How the scenarios are picked from a larger set: by the bids they lead to (`problem`), by "
        "their `data`, at `random`, or all kept (`none`). By default the method chooses.",
        "data",
        default=None,
    )
    price_scenarios: list[GivenPrices] | None = described(
        "Your own scenarios of the day's prices, in place of the forecast.",
        None,
        default=None,
        min_length=1,
        max_length=MAX_SCENARIOS,
    )
    price_forecast: list[PriceRow] | None = described(
        "Your own forecast, as rows of a price upload. Each column given must cover the day, and "
        "becomes the mean of its scenarios. Rows for past days show how far off it tends to be.",
        None,
        default=None,
        min_length=1,
        max_length=MAX_FORECAST_ROWS,
    )
    max_shortfall: float = described(
        "The expected share of the reserve sold that may be missing.",
        0.02,
        "share",
        default=DEFAULT_MAX_SHORTFALL,
        ge=0,
        le=1,
    )
    cvar_weight: float = described(
        "The weight on the cost of the worst scenarios; the rest is on the expected cost.",
        0.3,
        "share",
        default=0,
        ge=0,
        le=1,
    )
    cvar_level: float = described(
        "The worst scenarios are those beyond this quantile of the cost.",
        0.9,
        "probability",
        default=DEFAULT_CVAR_LEVEL,
        ge=0,
        le=0.999,
    )
    seed: Seed = 0

    @model_validator(mode="after")
    def _probabilities_add_up(self) -> Self:
        total = sum(scenario.probability for scenario in self.price_scenarios or [])
        if self.price_scenarios and abs(total - 1) > _PROBABILITY_SLACK:
            raise ValueError(
                f"price_scenarios: the probability fields must add up to 1, not {total:g}"
            )
        return self

    @model_validator(mode="after")
    def _forecast_would_be_read(self) -> Self:
        if self.price_forecast and (self.price_scenarios or self.method == "published"):
            raise ValueError(
                "price_forecast is read by the default method alone, and not beside price_scenarios"
            )
        return self

    def options(self, timezone: str) -> BidOptions:
        """`timezone` is the market's, for price rows whose times have no offset."""
        given, forecast = enumerate(self.price_scenarios or []), self.price_forecast
        return BidOptions(
            basis=self.basis,
            products=tuple(self.products) if self.products else None,
            method=self.method,
            history_days=self.history_days,
            scenarios=self.scenarios,
            reduction=self.reduction,
            price_scenarios=tuple(_scenario(number, one, timezone) for number, one in given),
            risk=Risk(self.max_shortfall, self.cvar_weight, self.cvar_level),
            holidays=frozenset(self.holidays),
            seed=self.seed,
            price_forecast=_prices("price_forecast", forecast, timezone) if forecast else None,
            gate=self.gate,
        )


def _scenario(number: int, given: GivenPrices, timezone: str) -> PriceScenario:
    prices = _prices(f"price_scenarios[{number}]", given.prices, timezone)
    return PriceScenario(given.probability, prices)


def _prices(field: str, rows: list[PriceRow], timezone: str) -> Prices:
    try:
        return Prices.from_table(prices_from_records(rows, timezone).table)
    except InvalidInputError as error:
        raise InvalidInputError(f"{field}: {error}") from error


class BidRequest(BidSettings):
    fleet: Name | None = described(
        "The fleet's name. It may be left out if there are stations.", "depot", default=None
    )
    market: MarketName
    day: Day = described("The market's local day to bid for.", "2026-06-02")

    @model_validator(mode="after")
    def _has_something_to_bid(self) -> Self:
        if self.fleet is None and not self.stations:
            raise ValueError("fleet is required, unless stations are given")
        return self

    def check(self, data: Data) -> None:
        self.options(data.market(self.market).timezone)
