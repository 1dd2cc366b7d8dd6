"""Which products a bid offers."""

from collections.abc import Sequence

from fleetbid.core.bidding.inputs import BidOptions
from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.forecast.calendar import Calendar
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS, Known
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import CLEARING_PRICE, RAMPING, REGULATION_PRODUCTS, Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import HOUR

_REGULATION = {product for own in REGULATION_PRODUCTS.values() for product in own}


def choose_products(known: Known, options: BidOptions, warnings: list[str]) -> tuple[Product, ...]:
    """Energy, and the reserves that were asked for or else all that have prices."""
    sources = _sources(known, options)
    if options.products is not None:
        return _asked_products(known.rules, options.products, sources)
    traded = known.rules.traded(sources[0])
    priced = [p for p in (*traded, *RAMPING) if all(s.has(CLEARING_PRICE[p]) for s in sources)]
    if missing := [product for product in traded if product not in priced]:
        columns = " or ".join(CLEARING_PRICE[product] for product in missing)
        warnings.append(f"The bid leaves out {' and '.join(missing)}: there is no {columns}.")
    elif not traded and known.rules.regulation is None:
        warnings.append("The bid leaves out regulation: there are no regulation prices.")
    return ("energy", *priced)


def priced_products(known: Known, options: BidOptions) -> list[Product]:
    """Those for which there can be scenarios."""
    sources = _sources(known, options)
    return [p for p, column in CLEARING_PRICE.items() if all(s.has(column) for s in sources)]


def _sources(known: Known, options: BidOptions) -> list[Prices]:
    return [scenario.prices for scenario in options.price_scenarios] or [_recent(known, options)]


def _recent(known: Known, options: BidOptions) -> Prices:
    days = options.history_days or DEFAULT_HISTORY_DAYS
    grid = Calendar(known.day, known.rules.timezone, days, HOUR).grid
    columns = known.prices.columns.items()
    return Prices({name: series.between(grid.start, grid.end) for name, series in columns})


def _asked_products(
    rules: MarketRules, asked: Sequence[Product], sources: Sequence[Prices]
) -> tuple[Product, ...]:
    reserves = tuple(product for product in CLEARING_PRICE if product in set(asked) - {"energy"})
    traded = (*rules.traded(sources[0]), *RAMPING)
    for product in reserves:
        if product not in traded and product not in _REGULATION:
            raise InvalidInputError(
                f"products: {product} is not among this market's reserves. Leave it out, or add "
                "it to the market's reserves."
            )
        if product not in traded and rules.regulation is not None:
            raise InvalidInputError(
                f"products: {product} is not traded in this market, whose regulation is "
                f"{rules.regulation}. Leave it out, or change the market's rules."
            )
        if not all(prices.has(CLEARING_PRICE[product]) for prices in sources):
            raise MissingDataError(
                f"products: {product} needs {CLEARING_PRICE[product]}, and none is known at the "
                f"gate. Post those prices, or leave {product} out."
            )
    return ("energy", *reserves)
