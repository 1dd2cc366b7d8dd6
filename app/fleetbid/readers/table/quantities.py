"""A table's numbers in our units. What the file does not settle is refused, never guessed."""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats, Objects
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.readers.cells.numbers import Numbers, parse_numbers
from fleetbid.readers.cells.units import Quantity, Unit, active_measure, split_unit
from fleetbid.readers.report import shown
from fleetbid.readers.table.columns import Table

UNIT_HEADINGS = "(price)?units?|einheit|unite|eenheid|unidad|enhe[dt]|yksikko"
_MARKS = {"point": ".", "comma": ","}
_PARAMETERS: dict[Quantity, tuple[str, str]] = {
    "energy": ("energy_unit", "Wh, kWh or MWh"),
    "power": ("power_unit", "W, kW or MW"),
    "price": ("price_unit", "per_mwh, per_kwh or cents_per_kwh"),
}
_OURS: dict[Quantity, Unit] = {"energy": Unit("kWh"), "power": Unit("kW"), "price": Unit("MWh")}
# Where the median of a column lies, in our units. The ranges are under a thousandfold wide,
# so a median inside one would lie outside it in the next unit up or down.
_USUAL = {
    "energy_kwh": (0.5, 400),
    "capacity_kwh": (1, 900),
    "max_charge_kw": (0.6, 500),
    "da_price": (2, 1900),
    "rt_price": (2, 1900),
    "id_price": (2, 1900),
}


def read_numbers(table: Table, name: str, column: int, lenient: bool = False) -> Floats:
    """A cell that is no number is a fault of its row, or, if `lenient`, no value."""
    return _converted(table, name, column, *_as_written(table, name, column, lenient))


def read_with_measures(table: Table, name: str, column: int) -> tuple[Floats, Objects]:
    """Power or energy as it is written, and the unit in each cell, if it has one."""
    values, numbers = _as_written(table, name, column, False)
    return values, numbers.measures


def stated_measure(
    table: Table, name: str, column: int, written: str | None, values: Floats
) -> str:
    """The unit of power or energy that the file names, or else the request. It is never guessed."""
    options, heading = table.options, shown(table.headings[column].text)
    given = (options.unit, options.energy_unit, options.power_unit)
    stated = {split_unit(each)[0].measure for each in given if each}
    measure = written or (stated.pop() if len(stated) == 1 else None)
    if measure is None:
        raise InvalidInputError(
            f"The unit of {heading} cannot be told: the file names none, and its values are around "
            f"{_median(values):g}. Send unit as kWh, Wh or MWh if they are energy, or as kW, W or "
            "MW if they are mean power.",
            Remedy("unit", ["kWh", "Wh", "MWh", "kW", "W", "MW"]),
        )
    warning = f"The file gives {heading} in {written}, so the request's unit was not used."
    if written and stated and written not in stated and warning not in table.report.warnings:
        table.report.warnings.append(warning)
    earlier = table.understood.units.get(name, measure).split(", ")
    table.understood.units[name] = ", ".join(dict.fromkeys([*earlier, measure]))
    return measure


def read_rise(table: Table, name: str, first: int, last: int) -> Floats:
    """The difference of two meter readings. Only its size can tell their unit."""
    (before, _), (after, numbers) = (_as_written(table, name, c, False) for c in (first, last))
    if table.headings[first].unit != table.headings[last].unit:
        raise InvalidInputError("The two meter readings are in different units. Give both in one.")
    return _converted(table, name, last, np.round(after - before, 6), numbers)


def _as_written(table: Table, name: str, column: int, lenient: bool) -> tuple[Floats, Numbers]:
    quantity, cells = table.fields[name].quantity, table.cells(column)
    numbers = parse_numbers(cells, quantity)
    values = numbers.read(_decimal_mark(table, name, column, numbers))
    unreadable = np.isnan(values) & ~numbers.empty
    if lenient:
        table.report.warn(unreadable, f"{name} is not a number, and was left out")
    else:
        table.report.fault(
            unreadable, lambda row: f"{name} is not a number: {table.quote(column, cells, row)}"
        )
    return values, numbers


def _converted(table: Table, name: str, column: int, values: Floats, numbers: Numbers) -> Floats:
    bare = np.isnan(numbers.factor)
    factor = _factor(table, name, column, values[bare & ~np.isnan(values)])
    factors = np.where(bare, factor, numbers.factor)
    with np.errstate(over="ignore"):  # The bounds refuse what is too large.
        # Rounding makes 0.0693 per kWh the same number as 69.3 per MWh.
        return np.where(factors == 1, values, np.round(values * factors, 9))


def _decimal_mark(table: Table, name: str, column: int, numbers: Numbers) -> str | None:
    """None where each cell can only be read one way, or the column mixes the marks."""
    if table.options.decimal:
        table.understood.decimal = _MARKS[table.options.decimal]
        return table.understood.decimal
    marks = numbers.marks()
    if not marks and numbers.ambiguous.any():
        marks = {_mark_from_context(table, name, column, numbers)}
    if len(marks) != 1:
        return None
    table.understood.decimal = marks.pop()
    return table.understood.decimal


def _mark_from_context(table: Table, name: str, column: int, numbers: Numbers) -> str:
    """For a column in which every mark is followed by three digits."""
    row = int(numbers.ambiguous.argmax())
    written = "." if abs(numbers.with_point[row]) < abs(numbers.with_comma[row]) else ","
    quantity = table.fields[name].quantity
    unit = table.headings[column].unit or _stated_unit(table, quantity)
    # No car takes thousands of kWh or kW, unless the whole numbers beside them are hundreds.
    in_kilo = quantity == "energy" or name.endswith("charge_kw")
    small = quantity in ("share", "plain") or (in_kilo and unit.factor(quantity) != 1e-3)
    if small and not (np.abs(numbers.read(None)) >= 100).any():
        return written
    others = [parse_numbers(table.sheet.first_cells(other)).marks() for other in table.headings]
    if len(marks := set().union(*others)) == 1:
        return marks.pop()
    if in_kilo and not small and written == ",":  # Nor is a stay measured to the milliwatt-hour.
        return "."
    metered = quantity == "either" and written == ","
    if (metered or (in_kilo and not small)) and table.understood.delimiter == ";":
        return ","
    if written == "." and table.understood.delimiter != ";":
        return written
    raise InvalidInputError(
        f"In {table.report.label(row)}, {table.quote(column, table.cells(column), row)} could have "
        "a decimal mark or a thousands separator. Send decimal=point or decimal=comma.",
        Remedy("decimal", list(_MARKS)),
    )


def _stated_unit(table: Table, quantity: Quantity) -> Unit:
    stated = getattr(table.options, _PARAMETERS[quantity][0]) if quantity in _PARAMETERS else None
    if quantity == "price":
        stated = stated or table.options.energy_unit
    return split_unit(stated or "")[0]


def _factor(table: Table, name: str, column: int, values: Floats) -> float:
    quantity, heading = table.fields[name].quantity, table.headings[column]
    if not heading.unit.fits(quantity):
        raise InvalidInputError(
            f"The unit of {shown(heading.text)} is not one for {name}. Choose another column, or "
            "mend the heading."
        )
    if not len(values) or quantity == "plain":
        return 1.0
    if quantity == "share":
        unit = _unit_of_shares(table, name, column, values)
    else:
        unit = _unit(table, name, column, values)
    if unit.measure:
        table.understood.units[name] = unit.name(quantity)
    return unit.factor(quantity) or 1.0


def _unit_of_shares(table: Table, name: str, column: int, values: Floats) -> Unit:
    heading = table.headings[column]
    if heading.unit.measure and values.max() <= 1 and (values % 1).any():
        # A spreadsheet's cell that shows 80% holds 0.8.
        table.report.warnings.append(f"{shown(heading.text)} never exceeds 1, so 1 is 100%.")
        return Unit()
    if not heading.unit.measure and (values > 2).sum() > 2 * ((values > 0) & (values < 1)).sum():
        table.report.warnings.append(f"{name} was read as per cent, as its values exceed 1.")
        return Unit("%")
    return heading.unit


def _unit(table: Table, name: str, column: int, values: Floats) -> Unit:
    quantity = table.fields[name].quantity
    written, stated = _written_unit(table, name, column), _stated_unit(table, quantity)
    if quantity == "price" and name != "wear_cost_per_mwh":
        table.understood.currency = written.currency or table.understood.currency
    if not written.measure:
        if stated:
            return replace(stated, cents=stated.cents or written.cents)
        return _unwritten_unit(table, name, column, values, written)
    if stated and stated.factor(quantity) != written.factor(quantity) and name in _USUAL:
        return _one_of(table, name, column, values, (written, stated))
    if _median(values) * (written.factor(quantity) or 1) > 10 * _USUAL.get(name, (0, np.inf))[1]:
        _warn_unusual(table, name, values, written)
    return written


def _written_unit(table: Table, name: str, column: int) -> Unit:
    """The unit of a series may also stand in a column of its own, or in the title."""
    unit = table.headings[column].unit
    if unit.measure or unit.cents:
        return unit
    if table.fields[name].quantity != "price":
        return unit if "arrival" in table.fields else _unit_of_rows(table, name, column)
    if table.source.price_unit:
        return split_unit(table.source.price_unit)[0]
    for other in table.matching(UNIT_HEADINGS):
        units = {split_unit(text[:40])[0] for text in set(table.cells(other))} - {Unit()}
        if len({(each.factor("price"), each.currency) for each in units}) > 1:
            raise InvalidInputError(
                f"{shown(table.headings[other].text)} names several units. Send one at a time."
            )
        if units:
            found = units.pop()
            return replace(found, currency=unit.currency or found.currency)
    title = split_unit(table.sheet.title.text)[0]
    if not (title.currency or title.cents) or not title.fits("price"):
        return unit
    return replace(title, currency=unit.currency or title.currency)


def _unit_of_rows(table: Table, name: str, column: int) -> Unit:
    """So that a parameter cannot make power of what the file calls energy."""
    cells = {text for other in table.matching(UNIT_HEADINGS) for text in set(table.cells(other))}
    measures = {active_measure(text[:40]) for text in cells} - {None} or {table.sheet.title.measure}
    unit = Unit(measures.pop())
    if measures or not unit.fits(table.fields[name].quantity):
        raise InvalidInputError(
            f"The file gives {shown(table.headings[column].text)} in {unit.measure}, which is not "
            f"the one unit of {name}. Convert the values, and name the unit in their heading."
        )
    return unit


def _one_of(table: Table, name: str, column: int, values: Floats, units: tuple[Unit, Unit]) -> Unit:
    """The heading and the parameter disagree: the size of the values must side with one."""
    quantity = table.fields[name].quantity
    written, stated = (unit.name(quantity) for unit in units)
    clash = f"{shown(table.headings[column].text)} says {written}, but the request says {stated}"
    likely = [unit for unit in units if is_usual(table, name, values, unit)]
    if len(likely) != 1:
        raise InvalidInputError(f"{clash}. Mend the heading, or leave the parameter out.")
    table.report.warnings.append(
        f"{clash}. The values fit {likely[0].name(quantity)}, which was used."
    )
    return likely[0]


def _unwritten_unit(table: Table, name: str, column: int, values: Floats, written: Unit) -> Unit:
    quantity, heading = table.fields[name].quantity, table.headings[column]
    ours = _OURS[quantity]
    if not written.cents:
        if table.source.name and (quantity == "price" or name in table.source.fields):
            return ours
        if heading.text.lower() == name:  # Our own name for a price means our own unit.
            if not is_usual(table, name, values, ours):
                _warn_unusual(table, name, values, ours)
            return ours
        likely = [ours]
        if quantity == "power" and table.understood.units.get("energy_kwh") == "Wh":
            likely.append(Unit("W"))
        for unit in likely:
            if is_usual(table, name, values, unit):
                table.report.warnings.append(
                    f"{shown(heading.text)} names no unit, and was read as {unit.name(quantity)}. "
                    f"If that is wrong, send {_PARAMETERS[quantity][0]}."
                )
                return unit
    parameter, choices = _PARAMETERS[quantity]
    values_of = choices.replace(" or", ",").split(", ")
    units = {value: split_unit(value)[0] for value in values_of}
    usual = [
        value
        for value, unit in units.items()
        if name in _USUAL and unit.cents == written.cents and is_usual(table, name, values, unit)
    ]
    raise InvalidInputError(
        f"The unit of {shown(heading.text)} cannot be told: its heading does not give it in full, "
        f"and its values are around {_median(values):g}. Send {parameter} as {choices}.",
        Remedy(parameter, values_of, usual[0] if len(usual) == 1 else None),
    )


def _median(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0


def is_usual(table: Table, name: str, values: Floats, unit: Unit) -> bool:
    quantity = table.fields[name].quantity
    if name not in _USUAL:  # Nothing bounds a plant's or a site's size, unlike a car's.
        return quantity == "price" or "arrival" in table.fields
    median = _median(values) * (unit.factor(quantity) or 1)
    return median == 0 or _USUAL[name][0] <= median <= _USUAL[name][1]


def _warn_unusual(table: Table, name: str, values: Floats, unit: Unit) -> None:
    quantity = table.fields[name].quantity
    table.report.warnings.append(
        f"{name} is around {_median(values):g} {unit.name(quantity)}, which is unusual. "
        f"If it is in another unit, send {_PARAMETERS[quantity][0]}."
    )
