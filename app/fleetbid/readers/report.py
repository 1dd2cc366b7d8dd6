"""What goes wrong, and what is assumed, while one upload is read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.readers import limits
from fleetbid.readers.reading import Reading, SkippedRow, Understood
from fleetbid.schema import Model

Reason = str | Callable[[int], str]
"""Worded only for the rows that are shown, as a file may have a million bad ones."""

_MOST_SHOWN = 40
_BOUNDS: Mapping[str, tuple[Any, str]] = {
    "ge": (np.less, "at least"),
    "gt": (np.less_equal, "above"),
    "le": (np.greater, "at most"),
    "lt": (np.greater_equal, "below"),
}


@dataclass
class Report:
    understood: Understood
    count: int
    locate: Callable[[int], tuple[int, str]]
    """A row's number, and the name of its file where there are several."""
    own_list: str | None = None
    """For our own JSON, the name of its list."""
    warnings: list[str] = field(default_factory=list)
    remedies: list[Remedy] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._reasons: list[Reason] = []
        self._remedy_of: list[Remedy | None] = []
        self._reason_of = np.full(self.count, -1, np.int16)

    @property
    def good(self) -> Bools:
        return self._reason_of < 0

    def label(self, row: int) -> str:
        if self.own_list:
            return f"{self.own_list}[{row}]"
        number, part = self.locate(row)
        return f"row {number} of {part!r}" if part else f"row {number}"

    def fault(self, rows: Bools, reason: Reason, remedy: Remedy | None = None) -> None:
        """Mark rows as unusable. A row keeps the first reason that it gets."""
        self._reason_of[rows & self.good] = len(self._reasons)
        self._reasons.append(reason)
        self._remedy_of.append(remedy)

    def advise(self, warning: str, remedy: Remedy) -> None:
        """Warn of something that a parameter would settle."""
        if warning not in self.warnings:
            self.warnings.append(warning)
            self.remedies.append(remedy)

    def forgive(self, rows: Bools) -> None:
        self._reason_of[rows] = -1

    def warn(self, rows: Bools, message: str) -> None:
        """Warn once for all the usable rows that `message` is true of."""
        found = np.flatnonzero(rows & self.good)
        if len(found):
            more = f" and {len(found) - 1:,} more" if len(found) > 1 else ""
            self.warnings.append(f"In {self.label(found[0])}{more}: {message}.")

    def check_bounds(self, model: type[Model], name: str, values: Floats) -> None:
        for outside, rule in broken_bounds(model, name, values):
            self._fault_outside(outside, name, values, rule)

    def _fault_outside(self, rows: Bools, name: str, values: Floats, rule: str) -> None:
        self.fault(rows, lambda row: f"{name} is {values[row]:g}, but must be {rule}")

    def reason(self, row: int) -> str:
        reason = self._reasons[self._reason_of[row]]
        return reason if isinstance(reason, str) else reason(row)

    def refuse_faults(self, preamble: str = "") -> None:
        bad = np.flatnonzero(~self.good)
        if len(bad):
            more = f" {len(bad):,} rows have faults." if len(bad) > 1 else ""
            raise InvalidInputError(
                f"{preamble}In {self.label(bad[0])}: {self.reason(bad[0])}.{more} "
                "Mend the upload and send it again.",
                self._remedy_of[self._reason_of[bad[0]]],
            )

    def reading(self, table: pd.DataFrame) -> Reading:
        bad = np.flatnonzero(~self.good)
        if len(bad) > limits.MAX_LISTED_SKIPS:
            self.warnings.append(
                f"{len(bad):,} rows were skipped; the first {limits.MAX_LISTED_SKIPS:,} are listed."
            )
        skipped = [self._skipped(row) for row in bad[: limits.MAX_LISTED_SKIPS].tolist()]
        return Reading(table, skipped, self.warnings, self.understood, self.remedies)

    def _skipped(self, row: int) -> SkippedRow:
        number, part = self.locate(row)
        return SkippedRow(row=number, reason=self.reason(row) + (f" (in {part!r})" if part else ""))


def broken_bounds(model: type[Model], name: str, values: Floats) -> list[tuple[Bools, str]]:
    """For each bound that our JSON sets on a field, the values that break it and its wording."""
    return [
        (breaks(values, bound), f"{wording} {bound:,}")
        for rule in model.model_fields[name].metadata
        for kind, (breaks, wording) in _BOUNDS.items()
        if (bound := getattr(rule, kind, None)) is not None
    ]


def shown(text: str) -> str:
    """A user's text, quoted and cut short, for a message."""
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def choose_from(parameter: str, wanted: str | None, choices: Sequence[str]) -> InvalidInputError:
    """The refusal of a file with several locations, sheets or currencies, or without one."""
    plural = "currencies" if parameter == "currency" else f"{parameter}s"
    fault = f"The file holds {len(choices):,} {plural}"
    likeliest = choices
    if wanted:
        fault = f"The file has no {parameter} {shown(wanted)}"
        if len(choices) > _MOST_SHOWN:
            near = get_close_matches(wanted.upper(), choices[:50_000], _MOST_SHOWN, 0.4)
            likeliest = list(dict.fromkeys([*near, *choices]))
    listed = ", ".join(map(shown, likeliest[:_MOST_SHOWN]))
    more = ", ..." if len(choices) > _MOST_SHOWN else ""
    return InvalidInputError(
        f"{fault}. Send {parameter} as one of {listed}{more}.",
        Remedy(parameter, likeliest[: limits.MAX_CHOICES]),
    )
