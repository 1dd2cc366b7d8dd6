"""Which of a meter file's columns hold the values, and which describe their rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Ints
from fleetbid.core.errors import InvalidInputError
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.cells.numbers import parse_numbers
from fleetbid.readers.cells.shapes import NO_VALUE
from fleetbid.readers.cells.units import is_energy
from fleetbid.readers.meters.labels import Label, parse_label
from fleetbid.readers.report import choose_from, shown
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
_MULTIPLIER = "(meter|ct)?(multiplier|ratio)|wandlerfaktor"
_MOST_LABELS = 50
_LONGEST_LABEL = 80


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

    ranks = {c: rank(c) for c in found}
    # A logger's power is often that of a moment, and without the direction that its counters have.
    if any(found[c].side == "export" and ranks[c] for c in found):
        has_export = {ranks[c] for c in found if found[c].side == "export"}
        has_import = {ranks[c] for c in found if found[c].side in ("import", None)}
        ranks = {c: r for c, r in ranks.items() if r in (has_export & has_import or ranks.values())}
    best = min(ranks.values(), default=0)
    unitless = [c for c in found if not found[c].measure and found[c].side == "export"]
    return {c: found[c] for c in found if ranks.get(c) == best or c in unitless}


def _whole(
    table: Table, name: str, columns: list[int], labels: dict[int, Label], beside: str = ""
) -> list[int]:
    """One column for all of a direction, or else one for each of its tariffs or phases."""
    wholes = [c for c in columns if not labels[c].part]
    if len(columns) < 2 or len(wholes) == 1:
        return wholes or columns
    rests, parts = ({getattr(labels[c], each) for c in columns} for each in ("rest", "part"))
    if not wholes and len(rests) == 1 and len(parts) == len(columns):
        return columns
    rivals = wholes or columns
    if len(totals := [c for c in rivals if labels[c].is_total]) == 1:
        return totals
    if all((table.cells(c) == table.cells(rivals[0])).all() for c in rivals[1:]):
        return rivals[:1]
    raise table.refusal(
        f"{' and '.join(shown(table.headings[c].text) for c in rivals[:10])} could each be {name}",
        *(f"{name}:{table.name_of(c)}{beside}" for c in rivals[:30]),
    )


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
    kinds = has_units or has_sides
    kept = [
        Label(
            each.measure if has_units else None,
            each.side if has_sides else None,
            each.part if describes else "",
            each.is_counter if has_units or has_sides else None,
            (kinds and each.is_other) or (is_unit and is_filled and not each.measure),
            each.is_void,
        )
        for each, is_filled in zip(said, filled.tolist(), strict=True)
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
