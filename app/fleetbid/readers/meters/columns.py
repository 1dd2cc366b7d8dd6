"""Which of a meter file's columns hold the values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NoReturn

import numpy as np

from fleetbid.core.errors import InvalidInputError
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.cells.numbers import parse_numbers
from fleetbid.readers.cells.units import is_energy
from fleetbid.readers.meters.labels import Label, parse_label
from fleetbid.readers.report import shown
from fleetbid.readers.series.intervals import SERIES_FIELDS, unnamed_time
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import UNIT_HEADINGS

METER_FIELDS: Mapping[str, Synonyms] = {
    "energy_kwh": Synonyms(("consumption|usage|verbrauch",), "either", "|value|energy|import"),
    "export": Synonyms(quantity="either"),
    "direction": Synonyms(
        ("(flow|energy|energie)?(direction|richtung|richting)|flow|sens|sentido",)
    ),
    "unit": Synonyms((f"({UNIT_HEADINGS})(ofmeasure(ment)?|type|tyyppi)?|uom|.*(einheit|enhed)",)),
    "meter_id": Synonyms(
        (
            "(meter(ing)?(point)?|device|sensor|entity|servicepoint|channel)(serial)?"
            "(id|no|number|name)?|serial(no|number)?|mprn|mpan|ean(code)?|cups|nmi|esiid|pod|prm"
            "|zae?hl(punkt|er)(nummer|bezeichnung)?|malepunkts?(id)?|mittauspisteentunnus|kanal",
        )
    ),
}


def value_columns(table: Table, name: str) -> dict[int, Label]:
    """The columns that between them give the field `name`, each with what its heading says."""
    named = [c for field in (name, "energy_kwh") if (c := table.mapped.get(field)) is not None]
    own = [c for rank, c in table.ranked(name) if rank == 0]
    if named or own:
        column = named[0] if named else table.column(name)
        assert column is not None
        return _as_named(table, name, column, is_own=not named)
    if name in table.mapped:
        return {}
    found = _likeliest(table, _candidates(table))
    sides = {side: [c for c in found if found[c].side == side] for side in ("net", "generation")}
    if sides["net"] and table.options.direction != "import":
        return {c: found[c] for c in _whole(table, name, sides["net"], found)}
    imports = [c for c in found if found[c].side == "import"]
    exports = [c for c in found if found[c].side == "export"]
    # Beside a column for each direction, a third that names none is their balance or their sum.
    if not (imports and exports):
        imports += [c for c in found if found[c].side is None]
    if "export" in table.mapped:
        exports = [c for c in [table.mapped["export"]] if c is not None]
        found |= {c: replace(parse_label(table.headings[c].text), side="export") for c in exports}
    elif not exports:
        exports = sides["generation"]
    beside = "".join(f",export:{table.name_of(c)}" for c in exports[:1] if len(exports) == 1)
    chosen = _whole(table, name, imports or sides["net"], found, beside)
    return {c: found[c] for c in (*chosen, *_whole(table, "export", exports, found))}


def meter_columns(table: Table) -> list[int]:
    """Those by which `location` can choose one series: a meter's id, or a direction."""
    return [column for field in ("meter_id", "direction") for _, column in table.ranked(field)]


def refuse_no_values(table: Table, name: str, wanted: str) -> NoReturn:
    if not len(table):
        raise InvalidInputError("The file has headings, but no value under them.")
    table.refuse(f"No column for {wanted} was found", f"{unnamed_time(table)}{name}:HEADING")


def _as_named(table: Table, name: str, column: int, is_own: bool) -> dict[int, Label]:
    """Naming a column says which to read. Its unit and its direction are still the file's."""
    label = parse_label(table.headings[column].text)
    if label.is_other and not label.measure and not table.options.unit:
        raise InvalidInputError(
            f"{shown(table.headings[column].text)} does not look like active power or energy. "
            "Choose another column, or send unit if it is."
        )
    side = label.side if label.side == "export" else None
    columns = {column: replace(label, is_other=False, side=side)}
    if (export := table.mapped.get("export")) is not None:
        label = parse_label(table.headings[export].text)
        return columns | {export: replace(label, is_other=False, side="export")}
    exports = [c for c, each in _candidates(table).items() if each.side == "export" and c != column]
    if exports and not is_own and "export" not in table.mapped:
        mapping = {"export": table.name_of(exports[0])}
        table.advise_columns(f"{shown(mapping['export'])} was not read. If it is", mapping)
    return columns


def _candidates(table: Table) -> dict[int, Label]:
    """Columns of numbers whose headings have a unit of power or energy, or else a fitting word."""
    timing = {c for field in SERIES_FIELDS for _, c in table.ranked(field)}
    ids = {c for _, c in table.ranked("meter_id")}
    numeric = {
        column: parse_label(heading.text)
        for column, heading in table.headings.items()
        if column not in {*table.used, *table.mapped.values(), *ids}
        and (column not in timing or heading.unit.measure)
        and _holds_numbers(table, column)
    }
    usable = {c: label for c, label in numeric.items() if not label.is_other}
    with_unit = {c: label for c, label in usable.items() if label.measure}
    if with_unit:
        # `Export` beside `Import (kWh)` is no less an export.
        return with_unit | {c: each for c, each in usable.items() if each.side == "export"}
    worded = {c: label for c, label in usable.items() if label.names_value}
    if worded or not (table.sheet.title.measure or table.ranked("unit")):
        return worded
    varying = [c for c in usable if len(set(table.sample(c))) > 1 and table.kind_of(c) == "number"]
    return {c: usable[c] for c in varying} if len(varying) == 1 else {}


def _holds_numbers(table: Table, column: int) -> bool:
    cells = table.sample(column)
    if not any(map(str.strip, cells)):
        cells = table.cells(column)
    numbers = parse_numbers(cells, "either")
    found = ~np.isnan(np.fmin(numbers.with_point, numbers.with_comma))
    return bool(found.any() and 2 * found.sum() >= (~numbers.empty).sum())


def _likeliest(table: Table, found: dict[int, Label]) -> dict[int, Label]:
    """Of one flow given in several ways: mean power, else energy, else a counter, else demand."""

    def rank(column: int) -> int:
        label = found[column]
        if label.measure and not is_energy(label.measure):
            return 3 if "demand" in label.rest else 0
        return 2 if label.is_counter else 1

    def leaves(column: int) -> bool:
        return found[column].side in ("export", "generation")

    drawn, fed = ({rank(c) for c in found if leaves(c) == side} for side in (False, True))
    # A logger's power is often that of a moment, and without the direction that its counters have.
    shared = drawn & fed
    best = {False: min(shared or drawn, default=0), True: min(shared or fed, default=0)}
    return {c: label for c, label in found.items() if rank(c) == best[leaves(c)]}


def _whole(
    table: Table, name: str, columns: list[int], labels: dict[int, Label], beside: str = ""
) -> list[int]:
    """One column for all of a direction, or else one for each of its tariffs or phases."""
    wholes = [c for c in columns if not labels[c].part]
    rests, parts = ({getattr(labels[c], each) for c in columns} for each in ("rest", "part"))
    if len(columns) < 2 or (len(wholes) == 1 and (len(rests) == 1 or labels[wholes[0]].is_total)):
        return wholes or columns
    if not wholes and len(rests) == 1 and len(parts) == len(columns):
        return columns
    rivals = wholes if len(wholes) > 1 else columns
    if len(totals := [c for c in rivals if labels[c].is_total and c in wholes]) == 1:
        return totals
    if all((table.cells(c) == table.cells(rivals[0])).all() for c in rivals[1:]):
        return rivals[:1]
    raise table.refusal(
        f"{' and '.join(shown(table.headings[c].text) for c in rivals[:10])} could each be {name}",
        *(f"{name}:{table.name_of(c)}{beside}" for c in rivals[:30]),
    )
