"""A meter file's values, parted into channels: one unit, direction and register at one site."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.readers.cells.units import is_energy, to_kilo
from fleetbid.readers.meters.labels import Label, Side, side_in_title
from fleetbid.readers.meters.row_labels import row_labels
from fleetbid.readers.report import shown
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import read_with_measures, stated_measure


@dataclass(frozen=True)
class Channel:
    heading: str
    site: int
    side: Side
    part: str
    is_energy: bool
    is_counter: bool | None
    """As its labels say."""
    rows: Ints
    values: Floats
    """kW or kWh."""


def read_channels(table: Table, name: str, columns: dict[int, Label], sites: Ints) -> list[Channel]:
    for column in columns:
        table.use(name, column)
    for field, is_export in ((name, False), ("export", True)):
        own = [c for c in columns if (columns[c].side in ("export", "generation")) == is_export]
        if own:
            table.understood.columns[field] = " + ".join(table.headings[c].text for c in own)
    codes, labels = row_labels(table)
    channels = [
        channel
        for column, label in columns.items()
        for channel in _of_column(table, name, column, label, (codes, labels), sites)
    ]
    table.report.refuse_faults()
    if not channels and any(label.is_other for label in labels):
        raise InvalidInputError(
            "No row of the file is of active power or energy, in W, kW, MW, Wh, kWh or MWh."
        )
    return _in_direction(table, channels)


def _of_column(
    table: Table,
    name: str,
    column: int,
    heading: Label,
    by_row: tuple[Ints, list[Label]],
    sites: Ints,
) -> Iterator[Channel]:
    codes, labels = by_row
    text, titled = table.headings[column].text, side_in_title(table.sheet.title.text)
    values, own_measures = read_with_measures(table, name, column)
    valued = ~np.isnan(values)
    for flag, reason in (
        ("is_other", "the row is not of active power or energy, and was not read"),
        ("is_void", "the row is marked as having no data, and was not read"),
    ):
        flagged = np.array([getattr(label, flag) for label in labels], bool)[codes]
        table.report.warn(valued & flagged, reason)
        valued &= ~flagged
    rows = np.flatnonzero(valued)
    in_cell, measures = pd.factorize(own_measures[rows])
    keys = pd.DataFrame({"site": sites[rows], "label": codes[rows], "measure": in_cell})
    groups: dict[tuple[int, Side, str, bool, bool | None], list[tuple[Ints, Floats]]] = {}
    for at in keys.groupby(list(keys), sort=False).indices.values():
        site, code, own = keys.iloc[at[0]]
        # A row's own unit and direction win over a heading such as `Consumption (kWh)`.
        label = labels[code].filled_from(heading)
        side = heading.side if heading.side == "export" else label.side or titled
        measure = measures[own] or label.measure or table.sheet.title.measure
        measure = stated_measure(table, name, column, measure, values[rows[at]])
        key = (site, side or "import", label.part, is_energy(measure), label.is_counter)
        groups.setdefault(key, []).append((rows[at], values[rows[at]] * to_kilo(measure)))
    for key, pieces in groups.items():
        own_rows, own_values = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(own_rows)
        yield Channel(text, *key, own_rows[order], own_values[order])


def _in_direction(table: Table, channels: list[Channel]) -> list[Channel]:
    wanted = table.options.direction
    imports = [each for each in channels if each.side == "import"]
    if wanted == "import" and imports:
        return imports
    netted = {each.site for each in channels if each.side == "net"}
    channels = [each for each in channels if (each.side == "net") == (each.site in netted)]
    leaving = [each for each in channels if each.side in ("export", "generation")]
    if leaving and len(leaving) == len(channels) and wanted != "net":
        raise InvalidInputError(
            f"Under {shown(leaving[0].heading)} the file has only what was fed in or generated. "
            "Send the file of what was drawn, or send direction=net to store it as negative power.",
            Remedy("direction", ["net"]),
        )
    generated = [each for each in leaving if each.side == "generation" and each.values.any()]
    if generated and not wanted:
        raise InvalidInputError(
            f"The generation under {shown(generated[0].heading)} may be what left through this "
            "meter, or a plant's own output. Send direction=net to subtract it, or "
            "direction=import to leave it out.",
            Remedy("direction", ["net", "import"]),
        )
    return channels
