"""Uploads of what an operator says that it activated."""

from collections.abc import Sequence

import numpy as np

from fleetbid.core.arrays import Floats, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.products import RESERVES, Reserve
from fleetbid.core.model.timegrid import HOUR, MINUTE
from fleetbid.readers.cells.headings import Synonyms, compact
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.own_json import Items
from fleetbid.readers.reading import Reading
from fleetbid.readers.records import MAX_PRICE
from fleetbid.readers.report import Report, shown
from fleetbid.readers.series.awards import (
    AWARD_FIELDS,
    products_and_sides,
    quantities,
    require_fields,
)
from fleetbid.readers.series.rows import Rows
from fleetbid.readers.series.trading import (
    MOST_KW,
    TIME_FIELDS,
    disjoint_reading,
    numbers_of,
    spans_of,
)
from fleetbid.readers.table.columns import Table, Vocabulary
from fleetbid.readers.table.times import single_moments
from fleetbid.schema import Model, Moment, described


class ActivationRow(Model):
    """What the operator activated of one reserve in one interval."""

    product: Reserve = described("The reserve.", "afrr_up")
    start: Moment = described("The interval's start.", "2026-06-01T22:00:00Z")
    end: Moment = described("The interval's end.", "2026-06-01T22:15:00Z")
    power_kw: float = described(
        "The mean, positive for up: the fleet is to draw less.",
        40.0,
        "kW",
        ge=-MOST_KW,
        le=MOST_KW,
        strict=True,
    )
    price: float | None = described(
        "At which up energy is sold and down energy bought. By default the real-time price.",
        300.0,
        "currency per MWh",
        default=None,
        ge=-MAX_PRICE,
        le=MAX_PRICE,
        strict=True,
    )


_ACTIVATED = "activated|activation|called|requested|aktivierte|abgerufene|abruf"
_AMOUNT = "quantity|volume|power|energy|menge|leistung|energie|arbeit"
ACTIVATIONS = Vocabulary(
    "activations",
    {
        **TIME_FIELDS,
        "product": AWARD_FIELDS["product"],
        "side": AWARD_FIELDS["side"],
        "status": Synonyms(),
        "power_kw": Synonyms(
            (f"({_ACTIVATED})({_AMOUNT})?", f"{_AMOUNT}|setpoint|sollwert"), "either", ""
        ),
        "price": Synonyms((f"({_ACTIVATED}|energy)price|(arbeits)?preis|prix",), "price"),
    },
)
_SIGNS = dict.fromkeys(["up", "upward", "pos", "positiv", "positive"], 1.0)
_SIGNS |= dict.fromkeys(["down", "downward", "neg", "negativ", "negative"], -1.0)
_SIGN_OF_PRODUCT: dict[str, float] = {
    name: reserve.moves("up") - reserve.moves("down") for name, reserve in RESERVES.items()
}
_ALONE_S = 15 * MINUTE


def activations_from_records(records: Sequence[ActivationRow], timezone: str) -> Reading:
    """A table of `product`, `start`, `end`, `power_kw` and `price`."""
    items = Items.from_records(records, ACTIVATIONS.key)
    start, end = (
        single_moments(n, items.moments(n, timezone), items.report) for n in ("start", "end")
    )
    product = items.columns.get("product", np.empty(0, object))
    power_kw, price = items.numbers("power_kw"), items.numbers("price")
    return _activations(items.report, product, start, end, power_kw, price)


def read_activations(data: bytes, options: ReadOptions) -> Reading:
    """The same from a file, where a direction or the product may give the sign."""
    table = ACTIVATIONS.open(data, options)
    if not isinstance(table, Table):
        raise InvalidInputError('Send JSON as {"market": NAME, "activations": [...]}.')
    require_fields(table, "power_kw")
    if not len(table):
        raise InvalidInputError("The file has headings, but no value under them.")
    report, (product, side) = table.report, products_and_sides(table)
    (power, is_energy), price = quantities(table, "power_kw"), numbers_of(table, "price")
    report.check_bounds(ActivationRow, "power_kw", power)
    report.check_bounds(ActivationRow, "price", price)
    valued, known = ~np.isnan(power), np.isin(product, list(RESERVES))
    report.fault(~valued & known, "power_kw is missing; give 0 for none")
    report.fault(
        valued & ~known,
        lambda row: f"product is not one of {', '.join(RESERVES)}: {shown(product[row])}",
    )
    stated = np.array([_SIGNS.get(compact(text), 0.0) for text in side])
    report.fault(
        valued & (side != "") & (stated == 0),
        lambda row: f"side is neither up nor down: {shown(side[row])}",
    )
    downward = (_signs(product) < 0) & (stated == 0)
    if not (power[downward] < 0).any():
        report.warn(downward & (power > 0), "power_kw of a down product was read as negative")
        stated[downward] = -1
    power = np.where(stated == 0, power, stated * np.abs(power))
    rows = Rows.from_table(table, {"power_kw": power}, product)
    if (is_energy & np.isnan(rows.timing.length)).any() and len(rows.distinct_times) < 2:
        raise InvalidInputError("power_kw is energy, so its row needs an end or interval_minutes.")
    start, end = spans_of(rows, _ALONE_S)
    hours = np.where(end > start, end - start, HOUR) / HOUR
    power = np.where(is_energy, np.round(power / hours, 9), power)
    return _activations(rows.report, product, start, end, power, price)


def _signs(product: Objects) -> Floats:
    """1 for a reserve that is only ever activated up, -1 for down, and 0 for both."""
    return np.array([_SIGN_OF_PRODUCT.get(name, 0.0) for name in product])


def _activations(
    report: Report, product: Objects, start: Floats, end: Floats, power: Floats, price: Floats
) -> Reading:
    report.fault(
        _signs(product) * power < 0,
        lambda row: (
            f"power_kw is {power[row]:g} for {product[row]}, but up is positive and down negative"
        ),
    )
    columns = {"product": product, "start": start, "end": end, "power_kw": power, "price": price}
    return disjoint_reading(report, columns, "product", "power_kw")
