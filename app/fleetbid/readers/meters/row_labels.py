"""What a meter file's columns of text say of each row: its unit, direction, register and status."""

import re

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Ints
from fleetbid.core.errors import InvalidInputError
from fleetbid.readers.cells.numbers import parse_numbers
from fleetbid.readers.cells.shapes import NO_VALUE
from fleetbid.readers.meters.labels import Label, is_not_electric, parse_label
from fleetbid.readers.report import choose_from, shown
from fleetbid.readers.table.columns import Table

_MULTIPLIER = "(meter|ct)?(multiplier|ratio)|wandlerfaktor"
_COMMODITY = "type|typ$|commodity|product|resource|medium|sparte|fuel"
_MOST_LABELS = 50
_LONGEST_LABEL = 80


def row_labels(table: Table) -> tuple[Ints, list[Label]]:
    """For each row, which of the labels its unit, direction, register and status add up to."""
    _refuse_multiplier(table)
    codes, labels = np.zeros(len(table), np.int64), [Label()]
    for column in sorted(table.headings.keys() - table.used):
        if len(set(table.sample(column))) > _MOST_LABELS or table.kind_of(column) != "text":
            _refuse_unknown_directions(table, column, [])
            continue
        own, texts = pd.factorize(table.cells(column))
        said = _said_in(table, column, [text.strip() for text in texts], np.bincount(own))
        if said:
            codes, pairs = pd.factorize(codes * len(said) + own)
            labels = [labels[p // len(said)].filled_from(said[p % len(said)]) for p in pairs]
    if len(table.sheet.parts) > 1:
        return _with_sheet_names(table, codes, labels)
    return codes, labels


def _said_in(table: Table, column: int, texts: list[str], counts: Ints) -> list[Label]:
    """A label for each of a column's texts, or none if the column says nothing of the values."""
    if len(texts) > _MOST_LABELS:
        return []
    said = [parse_label(text) if len(text) <= _LONGEST_LABEL else Label() for text in texts]
    filled = np.array([text.lower() not in NO_VALUE for text in texts], bool)
    describes = 2 * counts[filled].sum() > counts.sum()  # A note stands in few rows.
    is_unit = column in (c for _, c in table.ranked("unit"))
    has_units = is_unit or (describes and any(each.measure for each in said))
    has_sides = describes and any(each.side for each in said)
    if "direction" in table.mapped:
        has_sides = column == table.mapped["direction"]
    has_units &= table.mapped.get("unit", column) == column
    unknown = [t for t, e, f in zip(texts, said, filled, strict=True) if f and not e.side]
    unknown = [text for text in unknown if not parse_label(text).is_other]
    leaves = has_sides and any(each.side in ("export", "generation") for each in said)
    if unknown:
        _refuse_unknown_directions(table, column, texts, leaves)
    if has_units:
        table.use("unit", column)
    if has_sides:
        table.use("direction", column)
    of_commodity = re.search(_COMMODITY, table.headings[column].key)
    kept = [
        Label(
            each.measure if has_units else None,
            each.side if has_sides else None,
            each.part if describes else "",
            each.is_counter if has_units or has_sides else None,
            ((has_units or has_sides) and each.is_other)
            or (is_unit and is_filled and not each.measure)
            or bool(of_commodity and is_not_electric(text[:_LONGEST_LABEL])),
            each.is_void,
        )
        for text, each, is_filled in zip(texts, said, filled.tolist(), strict=True)
    ]
    return kept if any(each != Label() for each in kept) else []


def _refuse_unknown_directions(
    table: Table, column: int, texts: list[str], has_exports: bool = False
) -> None:
    """`In` and `Out`, or 1 and 2, mean the opposite from one utility to the next."""
    if not has_exports and column not in (c for _, c in table.ranked("direction")):
        return
    values = sorted(set(texts or map(str.strip, table.cells(column))) - {""})
    if values:
        choice = choose_from("location", None, values)
        raise InvalidInputError(
            f"Not all of the directions under {shown(table.headings[column].text)} can be told as "
            f"import or export. Rename them so, or read only the imports' rows. {choice}",
            choice.remedy,
        )


def _with_sheet_names(table: Table, codes: Ints, labels: list[Label]) -> tuple[Ints, list[Label]]:
    """A worksheet or file for each direction. One alone called `Export` is just a download."""
    firsts, names = zip(*table.sheet.parts, strict=True)
    said = [Label(side=parse_label(name).side) for name in names]
    if not {"import", "export"} <= {each.side for each in said}:
        return codes, labels
    own = np.searchsorted(firsts, table.rows, "right") - 1
    codes, pairs = pd.factorize(codes * len(said) + own)
    return codes, [labels[p // len(said)].filled_from(said[p % len(said)]) for p in pairs]


def _refuse_multiplier(table: Table) -> None:
    for column in table.matching(_MULTIPLIER):
        values = parse_numbers(table.cells(column)).read(None)
        if (np.abs(values - 1) > 0).any():
            raise InvalidInputError(
                f"Nothing tells whether {shown(table.headings[column].text)} is in the values "
                "already. Multiply them if it is not, and remove that column."
            )
