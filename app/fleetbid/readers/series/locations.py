"""Choosing one node, zone or site from a file that holds several."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from fleetbid.core.errors import InvalidInputError
from fleetbid.readers.cells.units import words_of
from fleetbid.readers.report import shown
from fleetbid.readers.table.columns import Table

_MOST_SHOWN = 40


def keep_location(table: Table) -> None:
    """For a file with a column of locations. A location may be given by its name or its id."""
    columns = [column for _, column in table.ranked("location")]
    wanted = table.options.location
    for column in columns if wanted else columns[:1]:
        codes, texts = pd.factorize(table.cells(column))
        names = [" ".join(text.split()) for text in texts]
        # Footnotes have no location, and do not make a file of one location a file of two.
        places = sorted(set(names) - {""})
        chosen = _matching(wanted, places) if wanted else places
        if len(chosen) == 1:
            table.use("location", column)
            table.understood.location = chosen[0]
            if len(places) > 1:
                table.keep(np.isin(codes, [n for n, name in enumerate(names) if name == chosen[0]]))
            return
    if columns:
        if places := sorted({text.strip() for text in set(table.cells(columns[0]))} - {""}):
            raise _choose_from(wanted, places)
    elif wanted:
        table.report.warnings.append("location was not used: the file has no column of locations.")


def column_of_location(table: Table, pattern: str) -> int | None:
    """For a file with a column of prices for each location."""
    columns = {
        found[1]: column
        for column, heading in table.headings.items()
        if (found := re.fullmatch(pattern, heading.text, re.I))
    }
    wanted = table.options.location
    chosen = _matching(wanted, list(columns)) if wanted else list(columns)
    if not columns:
        return None
    if len(chosen) != 1:
        raise _choose_from(wanted, list(columns))
    table.understood.location = chosen[0]
    return columns[chosen[0]]


def _matching(wanted: str, places: Sequence[str]) -> list[str]:
    if wanted in places:
        return [wanted]
    return [place for place in places if _key(place) == _key(wanted)]


def _key(place: str) -> str:
    """`n.y.c.` is N.Y.C., `FI` is ENTSO-E's BZN|FI, and `Tromso` is Tromsø."""
    return "".join(words_of(place[:200].rpartition("|")[2])).replace("ø", "o")


def _choose_from(wanted: str | None, places: Sequence[str]) -> InvalidInputError:
    fault = f"The file holds {len(places):,} locations"
    listed = places[:_MOST_SHOWN]
    if wanted:
        fault = f"The file has no location {shown(wanted)}"
        if len(places) > _MOST_SHOWN:
            listed = get_close_matches(wanted.upper(), places[:50_000], _MOST_SHOWN, 0.4) or listed
    more = ", ..." if len(listed) < len(places) else ""
    return InvalidInputError(
        f"{fault}. Send location as one of {', '.join(map(shown, listed))}{more}."
    )
