import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import iso
from fleetbid.readers.records import Session
from fleetbid.readers.sessions.read import complete_sessions, needed_kwh, sessions_from_records
from tests.builders import T0, at
from tests.readers.files import refusal, refused, sessions, stays

STAY = ("2026-01-15T18:00", "2026-01-16T07:00", 12.5)
TIMES = "2026-01-15 18:00,2026-01-16 07:00"
OWN = {"arrival": STAY[0], "departure": STAY[1], "energy_kwh": 12.5}
BATTERY = {"capacity_kwh": 50, "soc_arrival": 0.4}


def body(*rows):
    return json.dumps({"sessions": rows})


@pytest.mark.parametrize(
    "file",
    [
        f"Plug in,Plug out,El_kWh\n{TIMES},12.5",
        f"Date de début,Date de fin,L'énergie (Wh)\n{TIMES},12500",
        f"Ladebeginn,Ladeende,Geladene Energie (kWh)\n{TIMES},12.5",
        f"Date déconnexion,Date de connexion,kWh\n{STAY[1]},{STAY[0]},12.5",
        f"Start,End,Meter start (Wh),Meter stop (Wh)\n{TIMES},800100,812600",
        f"carConnected,carDisconnected,kiloWattHours\n{TIMES},12.5",
        f"Starttijd,Eindtijd,Verbruik (kWh)\n{TIMES},12.5",
        f"Fecha de inicio,Fecha de finalización,Energía consumida (kWh)\n{TIMES},12.5",
        f"DEBUT DE SESSION,FIN DE SESSION,ENERGIE DELIVREE (KWH)\n{TIMES},12.5",
        f"Tilkoblet,Frakoblet,Forbruk (kWh)\n{TIMES},12.5",
        f"Starttid,Sluttid,Förbrukning (kWh)\n{TIMES},12.5",
        f"Aloitusaika,Lopetusaika,Energia (kWh)\n{TIMES},12.5",
        f"Created,Finished,Energy (kWh)\n{TIMES.replace('2026', '0026')},12.5",
        f"startTime,stopTime,kWh delivered\n{TIMES},12.5",
        f"arrival,departure,energy (MWh)\n{TIMES},0.0125",
        f"arrival,departure,energy_kwh\n{TIMES},12500 Wh",
        "Start;End;Energy (Wh)\n2026-01-15 18:00;2026-01-16 07:00;12.500",
        "StartDate,StartTime,EndDate,EndTime,Energy\n15/01/2026,18:00,16/01/2026,7:00 AM,12.5",
        "Date,Start,End,kWh\n2026-01-15,18:00,07:00,12.5",
        "Start,Total Duration (hh:mm:ss),Charging Time,kWh\n2026-01-15 18:00,13:00:00,2:00:00,12.5",
        "Start,Duration (min),kWh\n2026-01-15 18:00,780,12.5",
        "Start,Start Time Zone,End,kWh\n2026-01-15 10:00,PST,2026-01-15 23:00,12.5",
        "Start,End,Timezone,kWh\n2026-01-15 19:00,2026-01-16 08:00,Europe/Oslo,12.5",
        "Start (CET),End,kWh\n2026-01-15 19:00,2026-01-16 08:00,12.5",
        f"Charge start,Charge end,Connected,Disconnected,kWh\n{STAY[1]},{STAY[1]},{TIMES},12.5",
    ],
)
def test_ways_to_write_a_stay(file):
    assert stays(sessions(file)) == [STAY]


def test_unknown_headings_are_shown_and_can_be_mapped():
    file = 'Dag,Kl,Ut,"Strøm, levert"\n2026-01-15,18:00,2026-01-16 07:00,12.5'
    with refused("'Dag', 'Kl', 'Ut', 'Strøm, levert'.*columns=arrival_date:Dag,arrival:Kl,"):
        sessions(file)
    columns = "energy_kwh:Strøm, levert,arrival_date:dag,arrival:Kl,departure:3"
    assert stays(sessions(file, columns=columns)) == [STAY]
    with refused("no single heading is 'Inn'"):
        sessions(file, columns="arrival:Inn")
    with refused("'arival:Kl' is not field:heading"):
        sessions(file, columns="arival:Kl")


def test_a_refusal_offers_the_mapping_that_the_cells_suggest():
    file = f"Inn,Ut,Strøm\n{TIMES},12.5"
    with refused("columns=") as caught:
        sessions(file)
    offered = str(caught.value).partition("columns=")[2].removesuffix(".")
    assert stays(sessions(file, columns=offered)) == [STAY]


@pytest.mark.parametrize(
    "headings",
    [
        "Date demarrage;Date fin;Consommation totale (Wh)",
        "Rozpoczęcie;Zakończenie;Pobrano [Wh]",
        "Kezdés;End;Mennyiség Wh",
    ],
)
def test_two_times_and_one_energy_need_no_known_headings(headings):
    def file(more, cells="3,5;2026-02-01 09:00"):
        rows = [f"{n};{TIMES.replace(',', ';')[:-1]}{n};12500;{cells}" for n in (0, 1, 5)]
        lines = [f"Nr;{headings};{more}", *rows]
        return "\n".join(";".join(line.split(";")[::-1]) for line in lines)

    assert stays(sessions(file("Montant (€);Date de facture")))[0] == STAY
    doubtful = file("Sieć (Wh);Kiedy", "13000;2026-02-01 09:00")
    if "Date" not in headings:
        wanted = refusal(sessions, doubtful).remedy.fields
        assert {"arrival", "energy_kwh"} <= set(wanted)


def test_a_column_can_be_left_unread_and_a_misspelt_one_is_pointed_out():
    file = f"arrival,departure,energy_kwh,Max power,max_dischrge_kw\n{TIMES},12.5,7,7"
    reading = sessions(file, columns="max_charge_kw:")
    assert "max_charge_kw" not in reading.table
    assert "columns=max_charge_kw:,max_discharge_kw:max_dischrge_kw" in reading.warnings[0]


@pytest.mark.parametrize(
    ("file", "cause", "option"),
    [
        (f"Start,End,Energy\n{TIMES},12500", "energy_unit", {"energy_unit": "Wh"}),
        (f"Start,End,meterStart,meterStop\n{TIMES},20,12520", "energy_unit", {"energy_unit": "Wh"}),
        (f"Start,End,kWh,Max power\n{TIMES},12.5,7400", "power_unit", {"power_unit": "W"}),
        (f"Start,Duration,kWh\n{STAY[0]},13,12.5", "duration_unit", {"duration_unit": "hours"}),
        (
            f"Start,Charging time,kWh\n{STAY[0]},13:00:00,12.5",
            "no departure time.*time spent charging",
            {"columns": "duration:Charging time"},
        ),
    ],
)
def test_what_the_file_leaves_open_is_refused_with_the_parameter_that_settles_it(
    file, cause, option
):
    with refused(cause):
        sessions(file)
    assert stays(sessions(file, **option)) == [STAY]


def test_where_heading_and_parameter_disagree_the_values_decide_and_it_is_said():
    for value in (12.5, 12500):
        reading = sessions(f"arrival,departure,energy_kwh\n{TIMES},{value}", energy_unit="Wh")
        assert stays(reading) == [STAY]
        assert "says kWh, but the request says Wh" in reading.warnings[0]


def test_nights_tell_the_order_of_day_and_month_once_there_are_enough():
    night = "05/09/2026 18:00,06/09/2026 07:00,10\n"
    with refused("day_first"):
        sessions("Start,End,kWh\n" + night)
    assert stays(sessions("Start,End,kWh\n" + 5 * night))[0][0] == "2026-09-05T18:00"


def test_days_that_follow_each_other_tell_the_order_of_day_and_month():
    def file(days):
        return "Start,End,kWh\n" + "".join(
            f"06/{d:02}/2026 08:00,06/{d:02}/2026 17:00,9\n" for d in days
        )

    assert stays(sessions(file([4, 5, 8, 9])))[0][0] == "2026-06-04T08:00"
    with refused("day_first"):
        sessions(file([1, 5, 9]))


def test_dates_without_a_time_of_day_are_refused():
    with refused("no time of day"):
        sessions("Start,End,kWh\n2026-01-15,2026-01-16,10")


def test_bad_rows_are_skipped_each_with_its_number_and_reason():
    rows = {
        f"{TIMES},12.5,,": None,
        f"{STAY[1]},{STAY[0]},1,,": "departure is not after arrival",
        f"{STAY[0]},,1,,": "departure is missing",
        f"soon,{STAY[1]},1,,": "arrival cannot be read",
        f"{TIMES},-1,,": "energy_kwh is -1, but must be at least 0",
        f"{TIMES},,,": "energy_kwh is missing",
        f"{TIMES},1,7,": "max_discharge_kw needs capacity_kwh and soc_arrival",
        f"{TIMES},1,,smart": "control is 'smart'",
        "2026-10-25 02:30,2026-10-25 08:00,1,,": "arrival is in the hour that a clock change",
        "2026-03-29 02:30,2026-03-29 08:00,1,,": "arrival is 2026-03-29 02:30, which the clock",
        f"{STAY[0]},2028-01-01 00:00,1,,": "departure is more than 366 days",
    }
    file = "\n".join(["arrival,departure,energy_kwh,max_discharge_kw,control", *rows])
    reading = sessions(file, timezone="Europe/Berlin")
    assert len(reading.table) == 1
    assert [each.row for each in reading.skipped] == list(range(3, len(rows) + 2))
    for each, reason in zip(reading.skipped, filter(None, rows.values()), strict=True):
        assert each.reason.startswith(reason)


def test_a_file_with_no_usable_row_is_refused_but_one_with_no_rows_is_not():
    with refused("No row can be used. In row 2: energy_kwh is -1"):
        sessions(f"arrival,departure,energy_kwh\n{TIMES},-1")
    for empty in ("arrival,departure,energy_kwh\n", body(), "[]"):
        assert len(Fleet.from_table(complete_sessions(sessions(empty).table, {}))) == 0


def test_per_cent_is_told_from_one_bad_share():
    head = "arrival,departure,energy_kwh,soc_arrival\n"
    in_percent = sessions(f"{head}{TIMES},1,40\n{TIMES},1,1\n{TIMES},1,65")
    assert in_percent.table["soc_arrival"].tolist() == [0.4, 0.01, 0.65]
    one_bad = sessions(f"{head}{TIMES},1,40\n{TIMES},1,0.4")
    assert (one_bad.table["soc_arrival"].tolist(), one_bad.skipped[0].row) == ([0.4], 2)


def test_ids_stay_text_but_a_back_ends_word_for_nobody_is_no_vehicle():
    rows = "".join(f"{name},{TIMES},1\n" for name in ("007", "NA", "=1+1", ""))
    own = sessions(f"vehicle_id,arrival,departure,energy_kwh\n{rows}")
    assert own.table["vehicle_id"].tolist() == ["007", "NA", "=1+1", None]
    assert sessions(f"User ID,Start,End,kWh\n{rows}").table["vehicle_id"][1] is None


def test_ids_that_differ_only_in_spaces_or_unicode_form_are_one():
    names = ["José  Luis", " Jose\u0301 Luis", "José\xa0Luis\u200b", "\uff2aosé Luis "]
    file = "vehicle_id,arrival,departure,energy_kwh\n" + "".join(f"{n},{TIMES},1\n" for n in names)
    for content in (file, body(*(OWN | {"vehicle_id": name} for name in names))):
        assert set(sessions(content).table["vehicle_id"]) == {"José Luis"}


def test_a_file_gives_the_same_sessions_as_our_json():
    curve = [{"soc": 0.8, "max_charge_kw": 5.0}]
    more = {"site": "north", "charge_point_id": "CP-7", "evse_id": 2, "phases": 1}
    rows = [OWN | BATTERY | more | {"stated": s, "charge_curve": curve} for s in (True, False) * 3]
    cells = pd.DataFrame(rows).assign(
        stated=["TRUE", "false", "yes", "No", 1, 0], charge_curve=json.dumps(curve)
    )
    pd.testing.assert_frame_equal(sessions(cells.to_csv()).table, sessions(body(*rows)).table)


@pytest.mark.parametrize(
    ("name", "cell", "cause"),
    [
        ("stated", "maybe", "stated is 'maybe'"),
        ("phases", 1.5, "phases is not a whole number"),
        ("charge_curve", '[{"soc": 80, "max_charge_kw": 5}]', "charge_curve is not JSON such as"),
        ("charge_curve", json.dumps([{"soc": 0.8, "max_charge_kw": 5}] * 2), "one soc twice"),
    ],
)
def test_a_bad_cell_of_a_newer_field_skips_its_row(name, cell, cause):
    reading = sessions(pd.DataFrame([OWN | BATTERY, OWN | BATTERY | {name: cell}]).to_csv())
    assert [(each.row, cause in each.reason) for each in reading.skipped] == [(3, True)]


def test_a_site_and_a_charger_under_a_back_ends_headings():
    file = f"Standort,Ladestation,Start,Ende,kWh\nNord,LS 1,{TIMES},1\nSüd,LS 2,{TIMES},1"
    table = sessions(file, location="sud").table
    assert table[["site", "charge_point_id"]].to_numpy().tolist() == [["Süd", "LS 2"]]


def test_meter_readings_with_an_offset_show_that_the_times_are_utc():
    record = {"begin": STAY[0], "end": STAY[1], "kWh": 12.5}
    record["readings"] = [{"timestamp": f"{STAY[0]}:02+00:00", "kWh": n} for n in range(9)]
    reading = sessions(json.dumps({"result": {"sessions": [record]}}), timezone="Europe/Oslo")
    assert (stays(reading), reading.understood.timezone_assumed) == ([STAY], False)


def test_a_session_whose_two_start_columns_disagree_is_skipped():
    rows = [f"2026-01-15 {local},{TIMES},12.5" for local in ("19:00", "19:00", "19:00", "22:10")]
    reading = sessions("\n".join(["Start (local),Start (UTC),End (UTC),kWh", *rows]))
    assert (stays(reading), reading.skipped[0].row) == ([STAY] * 3, 5)


def test_a_location_picks_one_sites_rows():
    file = f"Site,Start,End,kWh\nNorth,{TIMES},12.5\nSouth,{TIMES},1"
    assert (len(sessions(file).table), stays(sessions(file, location="north"))) == (2, [STAY])


@pytest.mark.parametrize("saved", ["json", "repr", "dumped", "spread"])
def test_what_acns_drivers_stated_on_plugging_in(saved):
    said = [
        {"kWhRequested": 30.5, "requestedDeparture": "Fri, 16 Jan 2026 06:30:00 GMT"},
        {"kWhRequested": 8, "requestedDeparture": "Fri, 16 Jan 2026 07:00:00 GMT"},
    ]
    stay = {"connectionTime": f"{STAY[0]}Z", "disconnectTime": f"{STAY[1]}Z"}
    stay |= {"doneChargingTime": None, "kWhDelivered": 12.5}
    broken = [{"kWhRequested": -1, "requestedDeparture": "soon"}]
    inputs = [None, said, broken]
    if saved == "json":
        file = json.dumps({"_items": [stay | {"userInputs": each} for each in inputs]})
    else:
        write = repr if saved == "repr" else json.dumps
        cells = [
            (each or [{}])[0] if saved == "spread" else {"userInputs": write(each)}
            for each in inputs
        ]
        file = pd.DataFrame([stay | each for each in cells]).to_csv(index=False)
    reading = sessions(file)
    stated = reading.table[["stated_departure", "stated_energy_kwh"]].fillna(0).to_numpy()
    assert stays(reading) == [STAY] * 3
    assert stated.tolist() == [[0, 0], [at("2026-01-16T06:30Z"), 30.5], [0, 0]]


def test_our_own_headings_for_statements_and_chargers():
    file = "arrival,departure,energy_kwh,stated_departure,stated_energy_kwh,charge_step_kw,firm\n"
    table = sessions(f"{file}{TIMES},12.5,2026-01-16 06:30,20,0.69,yes\n{TIMES},5,,,,").table
    names = ["stated_departure", "stated_energy_kwh", "charge_step_kw", "firm"]
    assert table[names].iloc[0].tolist() == [at("2026-01-16T06:30Z"), 20, 0.69, 1]
    assert table[names].iloc[1].isna().all()


def test_acn_data():
    item = {
        "connectionTime": "Thu, 15 Jan 2026 18:00:00 GMT",
        "disconnectTime": "Fri, 16 Jan 2026 07:00:00 GMT",
        "doneChargingTime": "Thu, 15 Jan 2026 20:00:00 GMT",
        "kWhDelivered": 12.5,
        "timezone": "America/Los_Angeles",
        "userID": "0042",
        "userInputs": [{"kWhRequested": 30}],
    }
    reading = sessions(json.dumps({"_meta": {"site": "x"}, "_items": [item]}))
    assert (stays(reading), reading.understood.source) == ([STAY], "ACN-Data")
    assert reading.table.loc[0, ["vehicle_id", "inferred_charge_kw"]].tolist() == ["0042", 6.3]


@pytest.mark.parametrize(
    "version",
    [
        {"end_date_time": STAY[1], "cdr_token": {"uid": "T1"}, "total_cost": {"excl_vat": 4}},
        {"stop_date_time": STAY[1], "auth_id": "T1", "location": {"name": "Depot"}},
    ],
)
def test_ocpi_records_are_in_utc_even_without_a_z(version):
    record = {"start_date_time": STAY[0], "total_energy": 12.5, "total_time": 13, **version}
    for document in (record, [record], {"data": [record], "status_code": 1000}):
        reading = sessions(json.dumps(document), timezone="Europe/Oslo")
        assert (stays(reading), reading.table["vehicle_id"][0]) == ([STAY], "T1")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"energy": 1}, r"sessions\[1\].energy is not a known field"),
        ({"arrival": None}, r"sessions\[1\].arrival"),
        ({"soc_arrival": 40}, r"sessions\[1\].soc_arrival"),
        ({"departure": STAY[0]}, r"sessions\[1\]: departure is not after arrival"),
        ({"min_charge_kw": 8, "max_charge_kw": 7}, "min_charge_kw is above max_charge_kw"),
        ({"soc_now": 0.5}, "soc_now needs capacity_kwh"),
        ({"delivered_kwh": 1, "measured_at": "2026-01-14T00:00"}, "measured_at is not between"),
    ],
)
def test_one_bad_item_refuses_our_own_json(change, cause):
    with refused(cause):
        sessions(body(OWN, OWN | change))


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({**BATTERY, "soc_target": 0.9}, "energy_kwh and soc_target disagree"),
        ({**BATTERY, "soc_max": 0.5}, "no room"),
        ({"max_charge_kw": 0.5}, "too short"),
        ({"control": "v2g"}, "only charges"),
    ],
)
def test_doubts_are_warnings(change, warning):
    reading = sessions(body(OWN, OWN | change), {"max_charge_kw": 7})
    assert len(reading.warnings) == 1
    assert reading.warnings[0].startswith("In sessions[1]:")
    assert warning in reading.warnings[0]


def test_defaults_fill_in_when_a_run_reads_the_table():
    times = {"arrival": STAY[0], "departure": STAY[1]}
    defaults = {"energy_kwh": 7, "max_charge_kw": 11, "efficiency": 0.5, "control": "delay"}
    rows = [times, times | BATTERY | {"soc_target": 0.6, "max_charge_kw": 3, "vehicle_id": 12}]
    reading = sessions_from_records([Session(**row) for row in rows], "UTC", defaults)
    assert ("energy_kwh" in reading.table, reading.warnings) == (False, [])
    completed = complete_sessions(reading.table, defaults)
    fleet = Fleet.from_table(completed)
    assert fleet.target_kwh == pytest.approx([3.5, 10])
    assert (fleet.max_charge_kw.tolist(), fleet.vehicle_id.tolist()) == ([11, 3], [None, "12"])
    assert (fleet.control.tolist(), needed_kwh(completed)) == (["delay", "delay"], 27)


def history(rows):
    return body(
        *(
            {"vehicle_id": name, "energy_kwh": energy}
            | {"arrival": iso(T0 + 3600 * hour), "departure": iso(T0 + 3600 * (hour + hours))}
            for name, hour, hours, energy in rows
        )
    )


def test_power_is_inferred_from_what_the_vehicle_has_shown():
    rows = [("a", 0, 10, 10), ("a", 20, 2, 44), ("a", 30, 10, 10), ("b", 40, 10, 10)]
    reading = sessions(history(rows))
    # The least; its own rate; its earlier rate; and the most that a stranger is given.
    assert reading.table["inferred_charge_kw"].tolist() == [3.7, 22, 22, 11]
    assert "max_charge_kw was inferred for 4 of 4" in reading.warnings[0]


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["a", "b", None]),
            st.integers(0, 30),
            st.integers(1, 6),
            st.integers(0, 60),
        ),
        min_size=1,
        max_size=12,
    )
)
def test_inferred_power_is_enough_and_depends_on_no_later_stay(rows):
    power = sessions(history(rows)).table["inferred_charge_kw"].to_numpy()
    assert (power * [row[2] for row in rows] >= np.array([row[3] for row in rows]) - 1e-9).all()
    ended = [row for row in rows if row[1] + row[2] <= rows[0][1]]
    assert sessions(history([rows[0], *ended[::-1]])).table["inferred_charge_kw"][0] == power[0]
