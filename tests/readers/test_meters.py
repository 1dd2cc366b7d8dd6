"""Meter and load files in the layouts of utilities and loggers. All values are invented."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.readers.series.load import read_load
from fleetbid.readers.series.trading import read_meter
from tests.builders import at, real_data
from tests.readers.files import followed, intervals, read, refusal, refused, workbook
from tests.readers.test_resaving import SAVERS, is_read_right

ZONE = "Europe/Berlin"
FIRST = at("2026-06-16T22:00Z")
KW = [2, 6, 7, 4]


def meter(content, **options):
    return read(read_meter, content, **{"timezone": ZONE} | options)


def load(content, **options):
    return read(read_load, content, **{"timezone": ZONE} | options)


def powers(reading):
    return reading.table.iloc[:, -1 if "site" in reading.table else -2].tolist()


def expected(values=KW, step=900, first=FIRST):
    return [[first + n * step, first + (n + 1) * step, kw] for n, kw in enumerate(values)]


def stored(reading):
    name = "power_kw" if "site" in reading.table else "load_kw"
    return reading.table[["start", "end", name]].to_numpy().tolist()


class Number(float):
    """`{kwh:c}` is written with a decimal comma."""

    def __format__(self, how):
        text = format(float(self), ".12g")
        return text.replace(".", ",") if how == "c" else text


def file(head, *lines, values=KW, step=900, first=FIRST, closing=False, zone=ZONE):
    """Each of `lines` for each interval. `closing` adds a counter's last reading."""
    rows, count = [head], 0.0
    for n, kw in enumerate([*values, *[0] * closing]):
        start, kwh = first + n * step, kw * step / 3600
        times = {"s": start, "e": start + step, "last": start + step - 60, "late": start + n % 3}
        cells = {name: datetime.fromtimestamp(t, ZoneInfo(zone)) for name, t in times.items()}
        cells["utc"] = datetime.fromtimestamp(start, ZoneInfo("UTC"))
        numbers = {"kw": kw, "w": 1000 * kw, "kwh": kwh, "wh": 1000 * kwh, "half": kwh / 2}
        numbers |= {"more": kwh + 0.25, "zero": count, "count": 8000 + count, "out": 30 + n / 4}
        numbers |= {"t1": 5000 + count / 2, "t2": 700 + count / 2 + n / 4, "n": n + 1}
        rows += [
            line.format(**cells, **{k: Number(v) for k, v in numbers.items()}) for line in lines
        ]
        count += kwh
    return "\n".join(rows)


def timed(heading, values, clock="Start"):
    rows = (f"2026-06-17 {n // 4:02}:{n % 4 * 15:02},{value}" for n, value in enumerate(values))
    return "\n".join([f"{clock},{heading}", *rows])


LAYOUTS = {
    "a row for each direction, newest last": (
        "MPRN,Read Value,Read Type,Read Date and End Time",
        "1001,{more},Active Import Interval (kWh),{e:%d-%m-%Y %H:%M}",
        "1001,0.25,Active Export Interval (kWh),{e:%d-%m-%Y %H:%M}",
    ),
    "power in a row's type": (
        "Read Value,Read Type,Read Date and End Time",
        "{kw},Active Import Interval (kW),{e:%d-%m-%Y %H:%M}",
    ),
    "Fluvius in French": (
        "Du (date);De (heure);Au (date);À (heure);Code EAN;Registre;Volume;Unité;Statut",
        "{s:%d/%m/%Y;%H:%M:%S};{e:%d/%m/%Y;%H:%M:%S};5414;Prélèvement nuit;{more:c};kWh;Lu",
        "{s:%d/%m/%Y;%H:%M:%S};{e:%d/%m/%Y;%H:%M:%S};5414;Injection nuit;0,25;kWh;Lu",
    ),
    "Smart Meter Texas": (
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,"
        "ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION",
        "'10443,{s:%m/%d/%Y},11/18/2026 07:40:29, {s:%H:%M}, {e:%H:%M},{more},A,Consumption",
        "'10443,{s:%m/%d/%Y},11/18/2026 07:40:29, {s:%H:%M}, {e:%H:%M},0.25,A,Surplus Generation",
    ),
    "SDG&E": (
        "Name,A DEPOT\nTitle,CSV Export Electric Meter(s)\nMeter Number,0555\nStep,Minute(s)"
        "\nReading Start,6/17/2026 00:00\nTotal Usage,4.75\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        '"0555","{s:%m/%d/%Y}","{s:%I:%M %p}","15","{more}","0.25","{kwh}"',
    ),
    "Green Button with exports": (
        "Name,A DEPOT\nAccount Number,77\n\n"
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST",
        "Electric usage,{s:%Y-%m-%d,%H:%M},{last:%H:%M},{more},0.25,$0.45",
    ),
    "Green Button with gas": (
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        "Electric usage,{s:%Y-%m-%d,%H:%M},{last:%H:%M},{kwh},kWh,$0.45,",
        "Natural gas usage,{s:%Y-%m-%d,%H:%M},{last:%H:%M},3.1,therms,$4.45,",
    ),
    "E-Control": (
        "Ende Ablesezeitraum;Messintervall;Abrechnungsmaßeinheit;Verbrauch",
        "{e:%Y-%m-%dT%H:%M%z};QH;KWH;{kwh:c}",
    ),
    "Wiener Netze": (
        "Datum;Zeit von;Zeit bis;Hof 3 - AT0010000 - Verbrauch [kWh];;",
        "{s:%d.%m.%Y;%H:%M:%S};{e:%H:%M:%S};{kwh:c};;",
    ),
    "energy beside power": ("Datum;kWh;kW;Status", "{s:%d.%m.%Y %H:%M};{kwh:c};{kw:c};VALID"),
    "Fingrid's datahub": (
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Alkuaika;Määrä;Laatu",
        "6430;8716867000030;PT15M;kWh;{utc:%Y-%m-%dT%H:%M:%SZ};{kwh:c};OK",
    ),
    "Eloverblik": (
        "Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type;",
        "5713;{s:%Y-%m-%d %H.%M};{e:%Y-%m-%d %H.%M};{kwh:c};KWH;Målt;Tidsserier;",
    ),
    "Octopus": (
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
        "{kwh}, 12.5, {s:%Y-%m-%dT%H:%M:%S%z}, {e:%Y-%m-%dT%H:%M:%S%z}",
    ),
    "Shelly": (
        "Date/time UTC,Active energy Wh (1),Returned energy Wh (1),Min V,Max V",
        "{utc:%Y-%m-%d %H:%M},{wh},0.00,229.0,233.5",
    ),
    "OBIS codes with reactive energy": (
        "Von;Bis;OBIS;Wert;Einheit",
        "{s:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};1-1:1.29.0;{more:c};kWh",
        "{s:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};1-1:2.29.0;0,25;kWh",
        "{s:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};1-1:3.29.0;9,5;kvarh",
    ),
    "a span in one cell": (
        "Data for period starting: 2026-06-17 00:00:00\n"
        "Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality",
        "{s:%Y-%m-%d %H:%M:%S} to {e:%Y-%m-%d %H:%M:%S},{kwh},",
    ),
    "energy drawn and power fed": (
        "Start;Import (kWh);Solar export (kW)",
        "{s:%Y-%m-%d %H:%M};{more};1",
    ),
    "power drawn and energy fed": ("Start;Import (W);Export (kWh)", "{s:%Y-%m-%d %H:%M};{w};0"),
    "negative exports": ("From,A+ (kWh),A- (kWh)", "{s:%Y-%m-%d %H:%M},{more},-0.25"),
    "phases": (
        "Start,L1 (kWh),L2 (kWh),L3 (kWh),Q (kvarh)",
        "{s:%Y-%m-%d %H:%M},{half},{half},0,9",
    ),
    "phases and their total": (
        "Start,Power L1 (W),Power L2 (W),Total power (W),Peak power (W)",
        "{s:%Y-%m-%d %H:%M},1,2,{w},99000",
    ),
    "a unit in each cell": ("Start,Reading", "{s:%Y-%m-%d %H:%M},{wh} Wh"),
    "a row of units": ("Start;Bezug;Blind\n;kW h;kvar h", "{s:%Y-%m-%d %H:%M};{kwh:c};3"),
    "unknown headings": ("Nap;Kezdet;Vég;Mért (kWh)", "{s:%Y.%m.%d;%H:%M};{e:%H:%M};{kwh:c}"),
    "a logger's delay": ("Logged,Energy (Wh)", "{late:%Y-%m-%d %H:%M:%S},{wh}"),
}
COUNTERS = {
    "named": ("Zeitstempel;Zählerstand (kWh)", "{s:%d.%m.%Y %H:%M};{zero:c}"),
    "HomeWizard": (
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
        "{s:%Y-%m-%d %H:%M},{t1},{t2},{out},12.5,900",
    ),
    "a row for each register": (
        "Time,Register,Value,Unit",
        "{s:%Y-%m-%d %H:%M},1.8.1,{t1},kWh",
        "{s:%Y-%m-%d %H:%M},1.8.2,{t2},kWh",
        "{s:%Y-%m-%d %H:%M},2.8.0,{out},kWh",
    ),
}


def written(name, **how):
    return file(*(LAYOUTS | COUNTERS)[name], closing=name in COUNTERS, **how)


@pytest.mark.parametrize("name", [*LAYOUTS, *COUNTERS])
def test_layouts(name):
    for reader in (meter, load):
        assert stored(reader(written(name))) == expected()


@pytest.mark.parametrize("name", [*LAYOUTS, *COUNTERS])
@pytest.mark.parametrize(
    ("first", "count"), [("2026-03-28T23:00Z", 92), ("2026-10-24T22:00Z", 100)]
)
def test_layouts_on_the_days_of_a_clock_change(name, first, count):
    values = [n * 7 % 11 for n in range(count)]
    text = written(name, values=values, first=at(first))
    assert stored(meter(text)) == expected(values, first=at(first))


@pytest.mark.parametrize(
    ("name", "zone", "minutes"),
    [
        ("esb", "Europe/Dublin", 30),
        ("fluvius", "Europe/Brussels", 15),
        ("green_button", "America/Los_Angeles", 15),
        ("register", "UTC", 15),
    ],
)
def test_samples_of_utilities(name, zone, minutes):
    data = real_data(f"data/exports/meter/{name}.csv").read_bytes()
    first = int(datetime(2026, 6, 17, tzinfo=ZoneInfo(zone)).timestamp())
    for reader in (meter, load):
        assert stored(reader(data, timezone=zone)) == expected(KW, minutes * 60, first)


@settings(max_examples=40, derandomize=True)
@given(st.data())
def test_a_day_saved_in_any_way_is_read_right_or_after_its_advice(data):
    def pick(options):
        return data.draw(st.sampled_from(list(options)))

    step, day = pick([900, 1800, 3600]), pick(["03-29", "10-25", "06-02"])
    midnight = datetime.fromisoformat(f"2026-{day}").replace(tzinfo=ZoneInfo(ZONE))
    first, last = (int(t.timestamp()) for t in (midnight, midnight.replace(hour=23)))
    drawn, fed = np.random.default_rng(step).integers(0, 40, (2, (last + 3600 - first) // step)) / 4
    spelling = pick(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M%z"])
    clock, is_end = pick([("Interval end", 1), ("Begin", 0), ("Messzeitpunkt", 1), ("Idő", 0)])
    unit, factor = pick({"kW": 1, "W": 1000, "kWh": step / 3600, "Wh": step / 3.6}.items())
    by_row, rows = pick([True, False]), []
    for n, pair in enumerate(zip(drawn.tolist(), fed.tolist(), strict=True)):
        time = datetime.fromtimestamp(first + (n + is_end) * step, ZoneInfo(ZONE)).strftime(
            spelling
        )
        values = [round(kw * factor, 6) + 0.0 for kw in pair]
        sides = zip(("Import", "Export"), values, strict=True)
        rows += [[time, *side, unit] for side in sides] if by_row else [[time, *values]]
    head = ["Flow", "Value", "Unit"] if by_row else [f"Bezug ({unit})", f"Einspeisung ({unit})"]
    saved = pick(SAVERS[:3] + SAVERS[4:])([[clock, *head], *rows[:: pick([1, -1])]])
    right = expected((drawn - fed).tolist(), step, first)
    assert is_read_right(meter, saved, ["start", "end", "power_kw"], right)


@pytest.mark.parametrize("heading", ["Value", "Consumption", "Power", "Odczyt", "Load (kW/h)"])
def test_a_unit_is_never_guessed_even_for_a_named_column(heading):
    text = timed(heading, [0.5, 1.5, 1.75, 1])
    for reader, name in ((meter, "power_kw"), (load, "load_kw")):
        remedy = refusal(reader, text, "unit of", columns=f"{name}:{heading}").remedy
        assert (remedy.parameter, remedy.suggestion) == ("unit", None)
        for option in ({"unit": "kWh"}, {"energy_unit": "kWh"}):
            assert powers(reader(text, columns=f"{name}:{heading}", **option)) == KW
        assert powers(reader(text, columns=f"{name}:{heading}", power_unit="MW"))[0] == 500


def test_the_files_own_unit_wins_over_the_request():
    text = file(*LAYOUTS["a row for each direction, newest last"])
    reading = meter(text, columns="power_kw:Read Value", power_unit="kW")
    assert (powers(reading), "was not used" in reading.warnings[0]) == (KW, True)


def test_a_figure_in_the_title_is_not_the_tables_unit():
    for title in ("Contracted power,50,kW", "Connection (kW),50", "A connection of 50 kW"):
        with refused("unit of 'Value'"):
            meter(f"{title}\n\n{timed('Value', KW)}")


def test_details_above_the_table_give_its_unit_and_whole_days_show_their_ends():
    head = (
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur metier;Unite;Pas\n"
        "0123;Courbe de charge;17/06/2026;18/06/2026;Consommation;W;30\nHorodate;Valeur"
    )
    text = file(head, "{e:%Y-%m-%dT%H:%M:%S%z};{w}", values=KW * 12, step=1800)
    assert refusal(meter, text).remedy.suggestion == "end:Horodate"
    assert stored(followed(meter, text)) == expected(KW * 12, 1800)
    with refused("only what was fed in"):
        meter(text.replace("Consommation", "Production"))


def test_a_few_times_that_begin_after_midnight_are_not_taken_for_starts():
    text = file("Time,Energy (kWh)", "{e:%Y-%m-%d %H:%M},{kwh}")
    remedy = refusal(meter, text, "ends").remedy
    assert (remedy.choices, remedy.suggestion) == (["end:Time", "time:Time"], None)
    assert stored(meter(text, columns="end:Time")) == expected()
    assert stored(meter(file("time,power_kw", "{e:%Y-%m-%d %H:%M},{kw}")))[0][0] == FIRST + 900


def test_numbered_hours_and_a_column_for_each_half_hour():
    hours = file(
        "CUPS;Fecha;Hora;AE_kWh;AS_KWh",
        "ES1;17/06/2026;{n};{more:c};0,25",
        values=KW * 6,
        step=3600,
    )
    assert stored(meter(hours)) == expected(KW * 6, 3600)
    ends = (f"{n // 2:02}:{n % 2 * 30:02}" for n in range(1, 49))
    wide = f"Consumption in kWh\nMPAN,Date,{','.join(ends)}\n12,17/06/2026" + ",1,3,3.5,2" * 12
    assert stored(meter(wide)) == expected(KW * 12, 1800)


@pytest.mark.parametrize("step", [60, 300, 600])
def test_short_intervals_that_end_a_minute_early(step):
    text = file(*LAYOUTS["Green Button with exports"], step=step)
    assert np.allclose(stored(meter(text)), expected(KW, step), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("readings", "kept", "gap"),
    [
        ([900.5, 901, 0.25, 2, 3], [2, 7, 4], "22:15:00Z to 2026-06-16T22:30"),
        ([900.5, 901, 0, 0, 904, 905], [2, 4], "22:15:00Z"),
        ([900.5, 901, 99999, 904, 905], [2, 4], "22:15:00Z"),
        ([900.5, 901, 55000, 55001.75, 55002.75], [2, 7, 4], "22:15:00Z"),
    ],
    ids=["reset", "dropout", "spike", "new meter"],
)
def test_a_broken_counter_leaves_a_named_gap(readings, kept, gap):
    reading = meter(timed("Meter reading (kWh)", readings, "Timestamp"))
    assert powers(reading) == kept
    assert gap in reading.warnings[0]


def test_a_missing_reading_keeps_the_counters_energy():
    reading = meter(timed("Counter (kWh)", [10, 10.5, "", 13.75, 14.75]))
    assert [each[1:] for each in intervals(reading, "power_kw")] == [(15, 2), (30, 6.5), (15, 4)]


@pytest.mark.parametrize("values", [[0, 0.5, 2, 3.75, 4.75], [100, 100.5, 102, 103.75, 104.75]])
def test_values_that_could_be_a_count_or_not_are_asked_about(values):
    text = timed("Energy (kWh)", values)
    assert refusal(meter, text).remedy.parameter == "counter"
    assert powers(meter(text, counter=True)) == KW
    assert powers(meter(text, counter=False)) == [4 * value for value in values]


def test_a_missing_direction_is_a_gap_unless_the_request_says_otherwise():
    text = timed("Import (kW),Export (kW)", ["3,1", "6,", ",1", "4,0"])
    assert powers(meter(text)) == [2, 4]
    assert powers(meter(text, direction="net")) == [2, 6, 4]
    assert powers(meter(text, direction="import")) == [3, 6, 4]
    turns = timed("Direction,kW", ["Import,2", "Export,6", "Import,7"])
    assert powers(meter(turns)) == [2, -6, 7]
    assert refusal(load, turns, "load_kw is -6").remedy.choices == ["import"]


def test_a_worksheet_for_each_direction():
    def sheet(values):
        return [line.split(",") for line in timed("kW", values).splitlines()]

    assert powers(meter(workbook(Bezug=sheet([3, 7, 8, 5]), Einspeisung=sheet([1] * 4)))) == KW


def test_each_site_has_its_own_spacing():
    text = file("Start,Site,kWh", "{s:%Y-%m-%d %H:%M},north,{kwh}", values=KW * 2)
    text += file("", "{s:%Y-%m-%d %H:%M},south,{kwh}", values=[9, 5], step=3600)
    table = meter(text).table
    assert table.groupby("site")["power_kw"].agg(list).to_dict() == {
        "north": KW * 2,
        "south": [9, 5],
    }


def test_several_meters_are_chosen_among_or_read_as_sites():
    lines = ("{s:%Y-%m-%d %H:%M},101,{kwh}", "{s:%Y-%m-%d %H:%M},102,9")
    text = file("Start,Meter number,Usage (kWh)", *lines)
    assert refusal(meter, text).remedy.choices == ["101", "102"]
    assert powers(meter(text, location="101")) == powers(load(text, location="101")) == KW
    assert powers(meter(text, columns="site:Meter number")) == [*KW, *[36] * 4]


def test_a_logger_with_several_figures_for_each_phase():
    head = "timestamp,a_total_act_energy,a_fund_act_energy,a_total_act_ret_energy,a_max_act_power"
    head += ",b_total_act_energy,b_fund_act_energy,b_total_act_ret_energy"
    text = file(head, "{s:%Y-%m-%dT%H:%M%z},{half},0.1,0,99,{half},0.1,0")
    assert powers(meter(text, unit="kWh")) == KW


def test_tables_side_by_side_have_their_own_times():
    text = file("From,Value,From,Value", "2026-06-{n} 00:00,9,{s:%Y-%m-%d %H:%M},{kwh}")
    assert stored(meter(text, columns="power_kw:4", unit="kWh")) == expected()
    text = file("Datum;+A [kW];Datum;-A [kW]", "{e:%d.%m.%Y %H:%M};{kw};{e:%d.%m.%Y %H:%M};0")
    assert stored(followed(meter, text)) == expected()


def test_a_stated_duration_wins_over_the_spacing():
    text = file("Start,Duration (s),kWh", "{s:%Y-%m-%d %H:%M},1800,{half}", step=3600)
    assert [each[1:] for each in intervals(meter(text), "power_kw")] == [(30, kw) for kw in KW]
    with refused("'Duration' names no unit"):
        meter(text.replace(" (s)", ""))


def test_whole_days_last_as_long_as_they_really_do():
    assert powers(meter("Date,Usage (kWh)\n2026-03-28,48\n2026-03-29,46\n2026-03-30,24")) == [
        2,
        2,
        1,
    ]


def test_a_balance_of_exports_changes_its_sign():
    assert powers(meter(timed("Net export (kW)", ["2-", 6]), direction="net")) == [2, -6]


def test_a_limit_beside_the_load():
    table = load(timed("Load (kWh),limit_kw", ["0.5,", "1.5,80", ",90"])).table
    assert table.fillna(-1).iloc[:, 2:].to_numpy().tolist() == [[2, -1], [6, 80], [-1, 90]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (timed("Einspeisung (kWh)", KW), "only what was fed in"),
        (timed("Consumption (kW),Production (kW)", ["3,1"] * 3), "plant's own output"),
        (timed("Direction,kW", ["In,2", "Out,6"]), "directions under 'Direction'"),
        (timed("Direction,kW", ["1,2", "2,6"]), "directions under 'Direction'"),
        (timed("Art,kW", ["Export,2", "Heizung,6"]), "directions under 'Art'"),
        (timed("Value,Unit", ["2,kVA", "6,kVA"]), "No row of the file is of active power"),
        (timed("Meter type,kWh", ["Gas,2", "Gas,1"]), "No row of the file is of active power"),
        (timed("Grid (kW)", [-2] * 48), "positive when drawn"),
        (file("Start,End,kWh", "{s:%Y-%m-%d %H:%M},{e:%H:%M},{count}"), "running count"),
        (timed("Pump (kW),L1 (kW),L2 (kW)", ["1,2,3"] * 2), "could each be power_kw"),
        (timed("Demand (kVA)", KW), "No column for power_kw"),
        (timed("kWh,Multiplier", ["2,40", "1,40"]), "'Multiplier' is in the values"),
        (timed("Hall (kW),Office (kW)", ["2,3", "6,1"]), "could each be power_kw"),
        (timed("kWh", [2]), "too few or too uneven"),
        (timed("kWh", [2, 1, 3, 1]).replace("00:30", "00:37"), "too few or too uneven"),
        (timed("kWh", [2, 1, 3, 1, 2]) + "\n2026-06-17 00:20,1", "too few or too uneven"),
        ("Date,kWh\n2026-01-01,900\n2026-02-01,700\n2026-03-01,800", "too few or too uneven"),
        (timed("kW", KW) + "\n2026-06-17 00:15,9", "overlaps that in row 3"),
        (timed("kW", [2, "#REF!", 7]), "row 3: power_kw is not a number"),
    ],
)
def test_what_could_be_stored_wrong_is_refused_by_name(text, cause):
    with refused(cause):
        meter(text)
