"""Choosing one node, zone or site from a file that holds several."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fleetbid.readers.cells.units import words_of
from fleetbid.readers.report import choose_from
from fleetbid.readers.table.columns import Table

_WORDS_OF_A_DESCRIPTION = 4
_NAMES = (
    "de delu germany deutschland deutschlandluxemburg germanyluxembourg",
    "at austria osterreich",
    "be belgium belgien belgique belgie",
    "ch switzerland schweiz suisse",
    "cz czechia czechrepublic tschechien",
    "dk denmark danemark danmark",
    "es spain espana espanol spanish",
    "fi finland suomi",
    "fr france frankreich",
    "nl netherlands niederlande nederland",
    "pl poland polen",
    "pt portugal portugues portuguese",
    "si slovenia slowenien",
)
_CODE_OF = {name: names.split()[0] for names in _NAMES for name in names.split()}


def keep_location(table: Table, also: Sequence[int] = ()) -> None:
    """For a file with a column of locations. A location may be given by its name or its id.

    The columns `also` are searched for one that is wanted, but need no choice otherwise.
    """
    columns = [column for _, column in table.ranked("location")]
    wanted = table.options.location
    columns += also if wanted else []
    if wanted and table.understood.location:  # It has picked a worksheet or a column already.
        if any(_keep(table, column, wanted) for column in columns):
            return
        wanted = None
    # Under a heading that we do not know, the wanted name itself shows the column.
    unknown = [c for c in table.headings if c not in table.used and c not in columns]
    named_ones = (
        c for c in unknown if not (wanted or "").isdecimal() and table.kind_of(c) == "text"
    )
    if any(_keep(table, c, wanted) for c in ([*columns, *named_ones] if wanted else columns[:1])):
        return
    if columns:
        if places := sorted(
            {" ".join(text.split()) for text in set(table.cells(columns[0]))} - {""}
        ):
            raise choose_from("location", wanted, places)
    elif wanted:
        table.report.warnings.append("location was not used: the file has no column of locations.")


def _keep(table: Table, column: int, wanted: str | None) -> bool:
    codes, texts = pd.factorize(table.cells(column))
    names = [" ".join(text.split()) for text in texts]
    # Footnotes have no location, and do not make a file of one location a file of two.
    places = sorted(set(names) - {""})
    chosen = _matching(wanted, places) if wanted else places
    if len(chosen) != 1:
        return False
    table.use("location", column)
    table.understood.location = chosen[0]
    if len(places) > 1:
        table.keep(np.isin(codes, [n for n, name in enumerate(names) if name == chosen[0]]))
    return True


def column_of_location(table: Table, pattern: str) -> int | None:
    """For a file with a column of prices for each location."""
    columns = {
        found[1]: column
        for column, heading in table.headings.items()
        if (found := re.fullmatch(pattern, heading.text, re.I)) and column not in table.used
    }
    return columns[choose_location(table, columns)] if columns else None


def choose_location(table: Table, places: Mapping[str, object]) -> str:
    wanted = table.options.location
    chosen = _matching(wanted, list(places)) if wanted else list(places)
    if len(chosen) != 1:
        raise choose_from("location", wanted, list(places))
    table.understood.location = chosen[0]
    return chosen[0]


def _matching(wanted: str, places: Sequence[str]) -> list[str]:
    """By the name itself, without its case and marks, in another language, or by a word of it."""
    if wanted in places:
        return [wanted]
    key = "".join(_words(wanted))
    code = _CODE_OF.get(key, key)
    words = {place: _words(place) for place in places}
    keys = {place: "".join(each) for place, each in words.items()}
    described = (p for p in places if len(words[p]) >= _WORDS_OF_A_DESCRIPTION)
    return (
        [place for place in places if keys[place] == key]
        or [place for place in places if _CODE_OF.get(keys[place]) == code]
        or [p for p in described if code in (_CODE_OF.get(w, w) for w in words[p] if len(w) > 2)]
    )


def _words(place: str) -> list[str]:
    """`n.y.c.` is N.Y.C., `FI` is ENTSO-E's BZN|FI, and `Tromso` is Tromsø."""
    return words_of(place[:200].rpartition("|")[2])
