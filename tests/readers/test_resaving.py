"""One table saved again in many ways is read the same, or refused. It is never read otherwise."""

import csv
import io
import json
from datetime import datetime
from zoneinfo import ZoneInfo

from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.errors import InvalidInputError
from tests.builders import at
from tests.readers.files import prices, sessions, workbook

ZONES = {"Europe/Berlin": ("03-29", "10-25"), "America/New_York": ("03-08", "11-01")}
SPELLINGS = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y"]
CASES = [str, str.upper, str.lower]


def as_csv(delimiter, mark):
    def save(table):
        cells = [[repr(c).replace(".", mark) if type(c) is float else c for c in r] for r in table]
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows(cells)
        return text.getvalue().encode()

    return save


def records(table):
    return [dict(zip(table[0], row, strict=True)) for row in table[1:]]


def in_two_sheets(table):
    half = len(table) // 2 + 1
    return workbook(A=table[:half], B=[row[::-1] for row in (table[0], *table[half:])])


SAVERS = [
    *(as_csv(",", "."), as_csv(";", ","), as_csv("\t", ","), in_two_sheets),
    lambda table: json.dumps({"result": {"page": 1, "list": records(table)}}),
    lambda table: json.dumps({name: list(cells) for name, *cells in zip(*table, strict=True)}),
]


def stamp(moment, zone, spelling):
    return datetime.fromtimestamp(moment, ZoneInfo(zone)).strftime(spelling)


def time_cells(layout, span, midnight, zone, date):
    """The headings and cells that say when one interval is."""
    (start, end), full = span, f"{date} %H:%M"
    local, until = stamp(start, zone, full), stamp(end, zone, full)
    day, number = stamp(start, zone, date), (start - midnight) // (end - start) + 1
    return [
        {"Zeitstempel": local},
        {"Interval End": until},
        {"Début": local, "Fin": until},
        {"Datum": day, "Von": stamp(start, zone, "%H:%M"), "Bis": stamp(end, zone, "%H:%M")},
        {"Dato": day, "Periode": number},
        {"Interval": until, "Interval End (GMT)": stamp(end, "UTC", full)},
        {"Time": local, "Time (UTC)": stamp(start, "UTC", full)},
        {"Fecha inicio": stamp(start, zone, "%Y-%m-%dT%H:%M%z")},
        {"Timestamp": until},
        {"MTU": f"{local} - {until}"},
    ][layout]


def is_read_right(reader, file, fields, expected, **options):
    """At once, or after refusals: by each one's suggestion, or else by one of its choices."""
    try:
        return reader(file, **options).table[fields].round(6).to_numpy().tolist() == expected
    except InvalidInputError as error:
        remedy = error.remedy
    if remedy is None or options.get(remedy.parameter) in remedy.choices:
        return False
    choices = [remedy.suggestion] if remedy.suggestion else remedy.choices
    tries = ({**options, remedy.parameter: choice} for choice in choices)
    return any(is_read_right(reader, file, fields, expected, **each) for each in tries)


@settings(max_examples=90, derandomize=True)
@given(st.data())
def test_a_day_of_prices(data):
    def pick(options):
        return data.draw(st.sampled_from(list(options)))

    zone, date, step, layout = pick(ZONES), pick(SPELLINGS), pick([3600, 1800]), pick(range(10))
    day = datetime.fromisoformat(f"2026-{pick([*ZONES[zone], '06-02', '01-15'])}")
    midnight, following = (
        int(datetime.fromordinal(day.toordinal() + n).replace(tzinfo=ZoneInfo(zone)).timestamp())
        for n in (0, 1)
    )
    spans = [(start, start + step) for start in range(midnight, following, step)]
    expected = [[*span, (n * 3701 % 15_000 - 1000) / 100] for n, span in enumerate(spans)]
    heading, factor = pick({"Spot price (EUR/MWh)": 1, "Prix spot (ct/kWh)": 10}.items())
    rows = [
        time_cells(layout, span, midnight, zone, date) | {heading: round(price / factor, 6)}
        for *span, price in expected
    ][:: pick([1, -1])]
    table = [list(map(pick(CASES), rows[0])), *(list(row.values()) for row in rows)]
    file = pick(SAVERS)(table)
    assert is_read_right(prices, file, ["start", "end", "da_price"], expected, timezone=zone)


@settings(max_examples=30, derandomize=True)
@given(st.data())
def test_sessions(data):
    def pick(options):
        return data.draw(st.sampled_from(list(options)))

    zone, first = pick(ZONES), at("2026-06-01T15:00Z")
    spelling = f"{pick(SPELLINGS)} {pick(['%H:%M', '%I:%M %p', '%H:%M:%S%z'])}"
    drivers = ["Max", "Min", "Zoë 2", "007"]
    expected = [
        [name, first + n * 90_000, first + n * 90_000 + 30_000, 5.125 + n]
        for n, name in enumerate(drivers)
    ]
    headings = pick(
        [
            ["Driver", "Plug in", "Plug out"],
            ["Fahrer", "Ladebeginn", "Ladeende"],
            ["Utilisateur", "Heure de début", "Heure de fin"],
            ["Vehicle", "Przyjazd", "Odjazd"],
        ]
    )
    energy, factor = pick({"Energie (kWh)": 1, "Verbruik (Wh)": 1000, "Energy": 1000}.items())
    respell = pick([str, lambda name: f" {name} ".replace("ë ", "e\u0308\xa0")])
    table = [
        list(map(pick(CASES), [*headings, energy])),
        *(
            [respell(name), stamp(start, zone, spelling), stamp(end, zone, spelling), kwh * factor]
            for name, start, end, kwh in expected
        ),
    ]
    columns = ["vehicle_id", "arrival", "departure", "energy_kwh"]
    assert is_read_right(sessions, pick(SAVERS)(table), columns, expected, timezone=zone)
