"""Each publisher's layout, with invented prices."""

import pytest

from tests.readers.files import intervals, prices, refused, workbook

PJM = """
    datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,system_energy_price_rt,total_lmp_rt,row_is_current
    3/8/2025 5:00:00 AM,3/8/2025 12:00:00 AM,7,EAST HUB,1,10.5,True
    3/8/2025 5:00:00 AM,3/8/2025 12:00:00 AM,8,WEST HUB,1,20.5,TRUE
    3/8/2025 5:00:00 AM,3/8/2025 12:00:00 AM,8,WEST HUB,1,99.5,False
"""
NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)\n"


def test_pjm_by_name_or_id_without_superseded_rows():
    for location in ("west hub", "8"):
        assert intervals(prices(PJM, location=location), "rt_price") == [
            ("2025-03-08T05:00", 60, 20.5)
        ]
    with refused("2 locations.*'EAST HUB', 'WEST HUB'"):
        prices(PJM)
    with refused("no location 'NORTH'.*'EAST HUB'"):
        prices(PJM, location="NORTH")


def test_pjm_regulation_among_other_services():
    reading = prices("""
        datetime_beginning_utc,locale,service,mcp,reg_ccp,reg_pcp
        1/2/2024 5:00:00 AM,MAD,SR,3,,
        1/2/2024 5:00:00 AM,PJM_RTO,REG,22,20,2
    """)
    assert reading.table.iloc[0, 2:].to_dict() == {
        "reg_capacity_price": 20,
        "reg_performance_price": 2,
    }


def test_pjm_with_one_service_a_row_in_eastern_time():
    reading = prices("""
        datetime_beginning_ept,ancillary_service,unit,value
        1/2/2024 12:00:00 AM,RTO Regulation Capability,Price,20
        1/2/2024 12:00:00 AM,RTO Synchronized Reserve,Price,9
        1/2/2024 12:00:00 AM,RTO Mileage Ratio,Ratio,3.5
    """)
    assert intervals(reading, "reg_capacity_price") == [("2024-01-02T05:00", 60, 20)]
    assert reading.table["mileage_ratio"].tolist() == [3.5]


def test_nyiso_hourly_is_day_ahead_unless_the_user_says_otherwise():
    rows = [f"11/05/2017 01:00,{name},1,{n},0" for n, name in enumerate(["N.Y.C.", "WEST"] * 2, 10)]
    file = NYISO + "\n".join(rows)
    expected = [("2017-11-05T05:00", 60, 10), ("2017-11-05T06:00", 60, 12)]
    assert intervals(prices(file, location="NYC")) == expected
    told = prices(file, location="NYC", columns="rt_price:LBMP ($/MWHr)")
    assert (intervals(told, "rt_price"), list(told.table)) == (
        expected,
        ["start", "end", "rt_price"],
    )


def test_nyiso_real_time_is_stamped_at_its_end():
    clocks = ["00:05:00", "00:07:10", "00:10:00", "00:20:00"]
    reading = prices(NYISO + "\n".join(f"01/02/2024 {clock},WEST,1,30,0" for clock in clocks))
    spans = [(start[11:], minutes) for start, minutes, _ in intervals(reading, "rt_price")]
    assert spans == [("05:00", 5), ("05:05", 2), ("05:07", 3), ("05:15", 5)]


def test_ercot_hours_end_and_the_flag_marks_the_repeated_one():
    reading = prices("""
        DeliveryDate,HourEnding,AncillaryType,MCPC,DSTFlag
        11/03/2024,02:00,REGUP,2,Y
        11/03/2024,02:00,REGUP,1,N
        11/03/2024,02:00,RRS,9,N
        11/03/2024,24:00,REGDN,3,N
    """)
    assert intervals(reading, "reg_up_price") == [
        ("2024-11-03T06:00", 60, 1),
        ("2024-11-03T07:00", 60, 2),
    ]
    assert intervals(reading, "reg_down_price") == [("2024-11-04T05:00", 60, 3)]


def test_ercot_real_time_with_a_worksheet_for_each_month():
    head = ["Delivery Date", "Delivery Hour", "Delivery Interval", "Repeated Hour Flag"]
    head += ["Settlement Point Name", "Settlement Point Type", "Settlement Point Price"]
    months = {
        name: [head, [day, 1, 2, "N", "LZ_WEST", "LZ", 20], [day, 1, 2, "N", "LZ_WEST", "LZEW", 21]]
        for name, day in (("Jan", "01/02/2024"), ("Feb", "02/03/2024"))
    }
    reading = prices(workbook(**months))
    assert intervals(reading, "rt_price") == [
        ("2024-01-02T06:15", 15, 20),
        ("2024-02-03T06:15", 15, 20),
    ]


def test_caiso_reads_the_price_and_not_its_parts():
    head = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,NODE,MARKET_RUN_ID,XML_DATA_ITEM,VALUE\n"
    row = "2024-01-02T08:00:00-00:00,2024-01-02T08:05:00-00:00,N1,RTM,{},{}\n"
    reading = prices(head + row.format("LMP_CONG_PRC", 1) + row.format("LMP_PRC", 41))
    assert intervals(reading, "rt_price") == [("2024-01-02T08:00", 5, 41)]
    with refused("It holds 'RTM LMP_CONG_PRC'"):
        prices(head + row.format("LMP_CONG_PRC", 1))


def test_entsoe_old_layout_in_the_zone_of_its_heading():
    file = """
        "MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FI"
        "31.03.2024 01:00 - 31.03.2024 02:00","10.00","EUR"
        "31.03.2024 02:00 - 31.03.2024 03:00","",""
        "31.03.2024 03:00 - 31.03.2024 04:00","20.00","EUR"
        "31.03.2024 04:00 - 31.03.2024 05:00","n/e",""
    """
    reading = prices(file, timezone="Europe/Helsinki")
    assert intervals(reading) == [("2024-03-31T00:00", 60, 10), ("2024-03-31T01:00", 60, 20)]


def test_entsoe_new_layout_reads_the_coupled_auction():
    file = """
        MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)
        26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET),BZN|AT,Sequence Sequence 1,10,1
        26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET),BZN|AT,Sequence Sequence 2,99,1
        26/10/2025 02:00:00 (CET) - 26/10/2025 02:15:00 (CET),BZN|AT,Sequence Sequence 1,20,1
    """
    reading = prices(file, location="AT")
    assert intervals(reading) == [("2025-10-26T00:45", 15, 10), ("2025-10-26T01:00", 15, 20)]


def test_nord_pool_old_layout():
    file = "Elspot Prices in NOK/MWh;;;\n;Hours;SYS;Tromsø\n02-01-2018;23\xa0-\xa000;1,5;240,5\n"
    reading = prices(file.encode("cp1252"), location="tromso")
    assert intervals(reading) == [("2018-01-02T22:00", 60, 240.5)]
    assert reading.understood.currency == "NOK"


def test_nord_pool_new_layout():
    file = """
        Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);SE4 Price (EUR)
        02.07.2025 00:00:00;02.07.2025 00:15:00;0.25;40.5
    """
    assert intervals(prices(file, location="SE3")) == [("2025-07-01T22:00", 15, 0.25)]
    with refused("'SE3', 'SE4'"):
        prices(file)


def test_smard_in_english_with_a_wrong_end_at_the_clock_change():
    file = """
        Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions
        Mar 31, 2024 1:00 AM;Mar 30, 2024 2:00 AM;1,010.50
        Mar 31, 2024 3:00 AM;Mar 31, 2024 4:00 AM;20.00
    """
    assert intervals(prices(file)) == [
        ("2024-03-31T00:00", 60, 1010.5),
        ("2024-03-31T01:00", 60, 20),
    ]


def test_smard_with_date_and_time_apart():
    file = """
        Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh];Polen [€/MWh]
        02.01.2023;23:00;00:00;5,5;-
    """
    assert intervals(prices(file, location="Deutschland/Luxemburg")) == [
        ("2023-01-02T22:00", 60, 5.5)
    ]


def test_a_gridstatus_frame_says_its_market_in_each_row():
    start, end = "2024-01-02 00:00:00-08:00", "2024-01-02 {}:00-08:00"
    reading = prices(f"""
        ,Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy
        0,{start},{start},{end.format("01:00")},DAY_AHEAD_HOURLY,NP15,Hub,40,1
        1,{start},{start},{end.format("00:15")},REAL_TIME_15_MIN,NP15,Hub,50,1
    """)
    assert intervals(reading) == [("2024-01-02T08:00", 60, 40)]
    assert intervals(reading, "rt_price") == [("2024-01-02T08:00", 15, 50)]


def test_entsoe_py_series_and_frames():
    expected = [("2024-01-01T23:00", 60, 40.5)]
    assert intervals(prices(",0\n2024-01-02 00:00:00+01:00,40.5")) == expected
    assert intervals(prices('{"1704150000000": 40.5}')) == expected
    assert (
        intervals(prices(",FR,DE_LU\n2024-01-02 00:00:00+01:00,9,40.5", location="DE-LU"))
        == expected
    )


def test_spp_stamps_ends_on_two_clocks_and_five_minutes_are_real_time():
    rows = [f"07/01/2026 00:{m}:00,07/01/2026 05:{m}:00,HUB,H,30" for m in ("05", "10")]
    reading = prices("\n".join(["Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP", *rows]))
    assert intervals(reading, "rt_price")[0] == ("2026-07-01T05:00", 5, 30)


def test_aemo_tables_in_one_file_on_market_time():
    file = """
        C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2026/01/05,00:00:09
        I,DISPATCH,CASE_SOLUTION,2,SETTLEMENTDATE,RUNNO
        D,DISPATCH,CASE_SOLUTION,2,"2026/01/05 00:05:00",1
        I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,INTERVENTION,RRP
        D,DISPATCH,PRICE,5,"2026/01/05 00:05:00",NSW1,0,65.5
        D,DISPATCH,PRICE,5,"2026/01/05 00:05:00",NSW1,1,99
        C,"END OF REPORT",7
    """
    reading = prices(file, timezone="Australia/Sydney")
    assert intervals(reading, "rt_price") == [("2026-01-04T14:00", 5, 65.5)]


def test_iso_ne_report_says_its_market_in_the_title():
    reading = prices("""
        C,Real-Time Energy Market Hourly LMP Report
        H,Date,Hour Ending,Location ID,Location Name,Locational Marginal Price,Energy Component
        H,Date,HE,String,String,Number,Number
        D,11/01/2026,02X,4000,.H.INTERNAL_HUB,31,1
        D,11/01/2026,02,4000,.H.INTERNAL_HUB,30,1
        T,2 lines
    """)
    expected = [("2026-11-01T05:00", 60, 30), ("2026-11-01T06:00", 60, 31)]
    assert intervals(reading, "rt_price") == expected


def test_iso_ne_makes_up_the_hour_that_spring_skips():
    rows = [f"2026-03-08,0{hour},{10 * hour}" for hour in range(1, 5)]
    found = intervals(prices("\n".join(["Date,Hr_End,DA_LMP", *rows])))
    assert [(start[11:13], price) for start, _, price in found] == [
        ("05", 10),
        ("06", 30),
        ("07", 40),
    ]


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("Date,Hour,HOEP\n2024-07-01,1,30", ("2024-07-01T05:00", 60, 30)),
        (
            'Date (HE),Price ($)\n"07/01/2026 02",9\n"07/01/2026 01",30',
            ("2026-07-01T06:00", 60, 30),
        ),
        (
            "SettlementDate,SettlementPeriod,SystemSellPrice,SystemBuyPrice\n01/07/2026,2,30,30",
            ("2026-06-30T23:30", 30, 30),
        ),
        (
            "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n2026-07-01,1,A,30",
            ("2026-06-30T12:00", 30, 30),
        ),
        (
            "Datum;Zeitzone;von;bis;Einheit;reBAP unterdeckt;reBAP ueberdeckt\n"
            "01.07.2026;UTC;23:45;00:00;EUR/MWh;30,0;30,0",
            ("2026-07-01T23:45", 15, 30),
        ),
    ],
    ids=["IESO", "AESO", "Elexon", "New Zealand", "netztransparenz"],
)
def test_real_time_prices_on_their_publishers_clock(file, expected):
    assert intervals(prices(file, timezone="Asia/Tokyo"), "rt_price")[0] == expected
