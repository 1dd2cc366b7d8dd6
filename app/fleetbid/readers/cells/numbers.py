"""Numbers with either decimal mark, thousands separators, and units typed beside them."""

import re
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Objects
from fleetbid.readers.cells.shapes import Shape, shapes_of
from fleetbid.readers.cells.units import Quantity, split_unit


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    return re.compile(
        rf"\s*(?P<sign>[-+(]?)\s*(?P<currency>[$€£]|[a-z]{{3}} )?\s*(?P<inner_sign>-?)"
        rf"(?P<digits>(?:(?P<grouped>9{{1,3}}(?:[{thousands} ']999)+)|9+|(?=[{decimal}]9))"
        rf"(?:[{decimal}]9*)?(?:e[-+]?9+)?)(?P<last_sign>-?)"
        r"(?P<unit>[\sa-zöø%$€£¢/]*)(?P<bracket>\)?)\s*"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Numbers:
    """A column read with each decimal mark; NaN where a cell cannot be read that way."""

    with_point: Floats
    with_comma: Floats
    factor: Floats
    """From a unit in the cell itself to ours; NaN where the cell has none."""
    empty: Bools
    measures: Objects
    """That unit, or an empty text."""

    @property
    def ambiguous(self) -> Bools:
        """Cells such as 1.234, which are a thousand times larger with the other mark."""
        return np.abs(self.with_point - self.with_comma) > 0

    def marks(self) -> set[str]:
        """The decimal marks that some cell cannot do without."""
        point, comma = np.isnan(self.with_point), np.isnan(self.with_comma)
        needed = {".": comma & ~point, ",": point & ~comma}
        return {mark for mark, cells in needed.items() if cells.any()}

    def read(self, mark: str | None) -> Floats:
        """With no mark given, each cell in the one way that it can be read."""
        if mark is not None:
            return self.with_point if mark == "." else self.with_comma
        return np.where(self.ambiguous, np.nan, np.fmin(self.with_point, self.with_comma))


def parse_numbers(cells: Objects, quantity: Quantity = "plain") -> Numbers:
    values = {mark: np.full(len(cells), np.nan) for mark in _PATTERNS}
    factor, empty = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    measures = np.full(len(cells), "", object)
    for shape in shapes_of(cells):
        empty[shape.rows] = shape.is_empty
        for mark, pattern in _PATTERNS.items():
            found = pattern.fullmatch(shape.text)
            own_factor = _factor(found, quantity) if found else None
            if found and own_factor is not None:
                values[mark][shape.rows] = _values(shape, found, mark)
                factor[shape.rows] = own_factor
                measures[shape.rows] = split_unit(found["unit"])[0].measure or ""
    return Numbers(values["."], values[","], factor, empty, measures)


def _factor(found: re.Match[str], quantity: Quantity) -> float | None:
    """NaN for a bare number, and None if what stands around it is not a unit of `quantity`."""
    unit, other_words = split_unit(f"{found['currency'] or ''} {found['unit']}")
    unbalanced = (found["sign"] == "(") != bool(found["bracket"])
    if other_words or unbalanced or not unit.fits(quantity) or (unit.cents and not unit.measure):
        return None
    return unit.factor(quantity) or np.nan


def _values(shape: Shape, found: re.Match[str], mark: str) -> Floats:
    kept = [at for at in range(*found.span("digits")) if shape.text[at] in f"9e+-{mark}"]
    values = shape.decimal(kept)
    values[np.isinf(values)] = np.nan
    if found["grouped"]:  # 0.125 is not 125 written in thousands
        values[shape.at(kept[:1]).ravel() == ord("0")] = np.nan
    is_negative = found["sign"] in ("-", "(") or found["inner_sign"] or found["last_sign"]
    return -values if is_negative else values
