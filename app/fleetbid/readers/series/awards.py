"""The columns of a file of awards: what was traded, on which side, how much and at what price."""

import re
from collections.abc import Callable
from typing import get_args

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Objects
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.market.products import CLEARING_PRICE, Product
from fleetbid.readers.cells.headings import Synonyms, compact
from fleetbid.readers.cells.units import active_measure, is_energy, to_kilo, words_of
from fleetbid.readers.report import shown
from fleetbid.readers.series.intervals import unnamed_time
from fleetbid.readers.series.price_names import price_called
from fleetbid.readers.series.trades import TRADE_FIELDS, is_power, undone_and_standing
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import UNIT_HEADINGS, read_with_measures, stated_measure

PRODUCTS: tuple[str, ...] = get_args(Product)
_AWARDED = "awarded|cleared|accepted|allocated|executed|traded|matched|zuschlags?|bezuschlagte"
AWARD_FIELDS = {
    "product": Synonyms(("service|commodity|produ[ck]t(name|type)?|produit|reserve(type)?",)),
    "side": Synonyms(("buysell|bs|direction|richtung|seite|sens|kaufverkauf",)),
    "status": Synonyms(("(bid|order|award|trade)(status|state)|state",)),
    "quantity_kw": Synonyms(
        (
            f"({_AWARDED})(quantity|qty|volume|capacity|power|energy|menge|leistung)?",
            "quantity|qty|volume|capacity|award|menge|leistung|quantite",
        ),
        "either",
        "|energy|power",
    ),
    "price": Synonyms(
        (f"(clearing|trade|deal|execution|unit|{_AWARDED})price|(zuschlags)?preis|prix",), "price"
    ),
    **TRADE_FIELDS,
}
_SIDES = {
    **dict.fromkeys(["buy", "b", "bought", "purchase", "kauf", "achat", "koop", "compra"], "buy"),
    **dict.fromkeys(["sell", "s", "sold", "sale", "verkauf", "vente", "verkoop", "venta"], "sell"),
}
_DIRECTIONS = re.compile("up|down|pos(itive?)?|neg(ative?)?|upward|downward")
_NOT_AWARDED = re.compile(
    r"reject|cancel|withdr|recall|expired|pending|open|submitted|(not|un) ?(accept|award|execut)"
    r"|abgelehnt|storn"
)
_PRODUCT_OF_PRICE = {price: product for product, price in CLEARING_PRICE.items()}
_PRODUCT_OF_PRICE["id_price"] = "energy"


def require_fields(table: Table, quantity: str = "quantity_kw", of_trades: bool = False) -> None:
    """One refusal for all that is missing. A column of our products needs no heading."""
    if not table.ranked("product") and not table.options.product and "product" not in table.mapped:
        _recognise(table, "product", _product_called)
    if not table.ranked("side") and "side" not in table.mapped:
        _recognise(table, "side", lambda text: _SIDES.get(compact(text)))
    if not table.ranked(quantity):
        table.refuse(
            f"No column for {quantity} was found", f"{unnamed_time(table)}{quantity}:HEADING"
        )
    if not table.ranked("product") and not table.options.product and not of_trades:
        raise InvalidInputError(
            f"No column for product was found. Send product as one of {', '.join(PRODUCTS)} for "
            "all rows, or columns=product:HEADING.",
            Remedy("product", PRODUCTS),
        )


def _recognise(table: Table, name: str, called: Callable[[str], str | None]) -> None:
    fitting = [
        each.column
        for each in table.profiles()
        if each.kind == "text"
        and (texts := set(filter(str.strip, table.sample(each.column))))
        and all(map(called, texts))
    ]
    if len(fitting) == 1:
        table.recognise({name: fitting[0]})


def _product_called(text: str) -> str | None:
    own = "_".join(words_of(text[:100]))
    return own if own in PRODUCTS else _PRODUCT_OF_PRICE.get(price_called(text) or "")


def products_and_sides(table: Table, of_trades: bool = False) -> tuple[Objects, Objects]:
    """Our name for each row's product, and `buy`, `sell` or nothing. Else the file's own word.

    A column of directions may complete a reserve's name, as in `aFRR` and `POS`.
    """
    stated = table.options.product
    names = np.full(len(table), stated, object) if stated else _cells(table, "product")
    codes, pairs = pd.MultiIndex.from_arrays([names, _cells(table, "side")]).factorize()
    found = []
    for name, side in pairs:
        is_direction = _DIRECTIONS.fullmatch(compact(side))
        whole = _product_called(f"{name} {side}") if is_direction else None
        product = whole or _product_called(name) or name.strip()
        product = (
            "energy" if of_trades and product not in PRODUCTS and is_power(product) else product
        )
        told = whole or (is_direction and product.endswith(("_up", "_down")))
        found.append((product, "" if told else _SIDES.get(compact(side), side.strip())))
    if stated and (ranked := table.ranked("product")):
        others = {_product_called(text) for text in set(table.cells(ranked[0][1]))}
        if others - {stated, None}:
            raise InvalidInputError(
                f"The request says product={stated}, but the file names others. Leave it out."
            )
    products, sides = np.array(found, object).reshape(-1, 2)[codes].T
    return products, sides


def _cells(table: Table, name: str) -> Objects:
    column = table.column(name)
    return np.full(len(table), "", object) if column is None else table.cells(column)


def quantities(
    table: Table, name: str = "quantity_kw", trade_id: Objects | None = None
) -> tuple[Floats, Bools]:
    """In kW or kWh, and which of them are energy. A trade that was undone has none left."""
    column = table.column(name)
    trade_id = np.full(len(table), None) if trade_id is None else trade_id
    assert column is not None
    values, measures = read_with_measures(table, name, column)
    written = active_measure(table.headings[column].text)
    for other in table.matching(f"(quantity|volume)?({UNIT_HEADINGS})|uom")[:1]:
        codes, texts = pd.factorize(table.cells(table.use("unit", other)))
        by_row = np.array([active_measure(text[:40]) or "" for text in texts], object)[codes]
        measures = np.where(measures == "", by_row, measures)
    given, energy = ~np.isnan(values), np.zeros(len(values), bool)
    for own in set(measures[given]):
        rows = given & (measures == own)
        known = own or written or table.sheet.title.measure
        measure = stated_measure(table, name, column, known, values[rows])
        values[rows], energy[rows] = (
            np.round(values[rows] * to_kilo(measure), 9),
            is_energy(measure),
        )
    statuses = _cells(table, "status")
    codes, texts = pd.factorize(statuses)
    void = np.array([bool(_NOT_AWARDED.search(text.lower())) for text in texts], bool)[codes]
    undone, stands = (marked & trade_id.astype(bool) for marked in undone_and_standing(statuses))
    table.report.warn(undone, "the trade was cancelled, and counts as none")
    values[pd.Series(trade_id).isin(trade_id[undone]).to_numpy() & given] = 0.0
    table.report.fault(
        void & ~stands & (np.abs(values) > 0),
        lambda row: (
            f"its status is {shown(statuses[row])}, so it is no award; remove it, or give 0"
        ),
    )
    return values, energy
