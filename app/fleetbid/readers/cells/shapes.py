"""Parse a column by its shapes, not cell by cell.

A cell's shape is its text with every digit written as 9: `99/99/9999 9:99 pm`. A column of a
million cells has a handful of shapes, so one regular expression for each says where the digits
stand, and NumPy reads them all at once. Unlike a guessed format, this treats every row alike
wherever it stands, and leaves open what the text leaves open.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fleetbid.core.arrays import Floats, Ints, Objects

NO_VALUE = frozenset(
    [
        *("", "-", "--", "n/a", "n/e", "na", "n.a.", "#n/a", "#nv", "<na>", "nan", "nat", "null"),
        *("none", "unavailable"),
    ]
)
LONGEST_CELL = 100
_BLOCK = 100_000
_ONE_BYTE_A_CHARACTER = "cp1252"
_NINES = bytes.maketrans(b"012345678", b"999999999")


@dataclass(frozen=True)
class Shape:
    """The cells of a column that differ only in their digits."""

    text: str
    rows: Ints
    characters: NDArray[np.uint8]
    starts: Ints
    """Where each of the cells begins in `characters`."""

    @property
    def is_empty(self) -> bool:
        return self.text.strip() in NO_VALUE

    def at(self, positions: Sequence[int]) -> NDArray[np.uint8]:
        return self.characters[self.starts[:, None] + np.asarray(positions, np.int64)]

    def integer(self, span: tuple[int, int]) -> Floats:
        """The digits in a regular expression's group; zero where the group did not match."""
        digits = self.at(range(*span)) - float(ord("0"))
        return digits @ 10.0 ** np.arange(digits.shape[1])[::-1]

    def decimal(self, positions: Sequence[int]) -> Floats:
        """The number spelled by the characters at `positions`, with either decimal mark."""
        characters = np.ascontiguousarray(self.at(positions))
        characters[characters == ord(",")] = ord(".")
        with np.errstate(over="ignore"):
            return characters.view(f"S{len(positions)}").ravel().astype(np.float64)


def shapes_of(cells: Objects) -> Iterator[Shape]:
    """Group cells by shape, in blocks, so that other threads get their turn."""
    for first in range(0, len(cells), _BLOCK):
        data = _plain("\0".join(cells[first : first + _BLOCK].tolist()))
        characters = np.frombuffer(data, np.uint8)
        starts = np.append(0, np.flatnonzero(characters == 0) + 1)
        codes, texts = pd.factorize(np.array(data.translate(_NINES).split(b"\0"), object))
        order = np.argsort(codes, kind="stable")
        edges = np.append(0, np.cumsum(np.bincount(codes)))
        for text, begin, end in zip(texts, edges, edges[1:], strict=False):
            rows = order[begin:end]
            shape = text.decode(_ONE_BYTE_A_CHARACTER).lower() if len(text) <= LONGEST_CELL else "?"
            yield Shape(shape, first + rows, characters, starts[rows])


def _plain(text: str) -> bytes:
    """Wide digits, hard spaces and typographic signs become their plain forms."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        for dash in "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}":
            text = text.replace(dash, "-")
        text = text.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    return text.encode(_ONE_BYTE_A_CHARACTER, "replace")
