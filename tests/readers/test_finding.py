"""Tables among titles, summaries and notes, under headings that we do not know. All invented."""

import pytest

from tests.readers.files import intervals, prices, refusal, refused, workbook, zipped

ZONE = "Europe/Prague"
DAYS = [("17.06.2026", "2026-06-16T22:00", 24), ("29.03.2026", "2026-03-28T23:00", 23)]
DAYS += [("25.10.2026", "2026-10-24T22:00", 25)]


def price(n):
    return 50.5 + n * 7 % 13


def as_csv(rows):
    return "\n".join(";".join(map(str, row)) for row in rows)


def opcom(day, count):
    summary = [[f"ROPEX_DAM_{name}", "(1-24)", 860.83, 40572.4] for name in ("Base", "Peak")]
    return [
        [f"PIP si volum tranzactionat pentru ziua de livrare: {day.replace('.', '/')}"],
        [],
        ["", "Interval", "Pret mediu [lei/MWh]", "Volum [MWh]"],
        *summary,
        [],
        [
            "Zona de tranzactionare",
            "Interval",
            "Pret de Inchidere a Pietei [lei/MWh]",
            "Volum [MW]",
        ],
        *(["Romania", n + 1, price(n), 1459.4] for n in range(count)),
        [],
        *summary,
    ]


def ote(day, count):
    return [
        [f"Výsledky denního trhu ČR - {day}"],
        ["Index", "Cena (EUR/MWh)", "Změna (%)", "Množství (MWh)"],
        ["BASE LOAD", 81.2, 3.5, 70012.3],
        ["PEAK LOAD", 91.2, 1.5, 40012.3],
        [],
        ["Perioda", "15 min cena (EUR/MWh)", "Množství (MWh)", "60 min cena (EUR/MWh)"],
        [],
        *([n + 1, price(n), 900.5 + n, 55.5] for n in range(count)),
        ["Celkem", "", 70012.3],
        ["Zdroj: operátor trhu"],
    ]


def with_totals_on_both_sides(day, count):
    left, right = [["Max", 63.5], ["Min", 50.5]], [["Day", day], ["Price (EUR/MWh)", 56.1]]
    table = [["Hour" if count < 30 else "Quarter no.", "Spot price (EUR/MWh)"]]
    table += [[n + 1, price(n)] for n in range(count)]
    rows = [
        [*(left[n - 1] if 0 < n < 3 else ["", ""]), "", *row, "", *(right[n] if n < 2 else [])]
        for n, row in enumerate(table)
    ]
    return [["Printed on 01.12.2026"], *rows, ["", "", "", "Daily average", 56.1]]


def in_an_unknown_language(day, count):
    return [
        ["Day-ahead piac"],
        ["Szállítási nap", "Negyed", "Mennyiség (MWh)", "Elszámolóár (EUR/MWh)"],
        *([day, n + 1, 900.5 + n, price(n)] for n in range(count)),
        [],
        ["Átlag", "", "", 56.1],
    ]


@pytest.mark.parametrize("layout", [opcom, ote, with_totals_on_both_sides, in_an_unknown_language])
@pytest.mark.parametrize(("day", "first", "hours"), DAYS)
def test_the_table_is_found(layout, day, first, hours):
    for minutes, save in ((60, as_csv), (15, lambda rows: workbook(Data=rows))):
        count = hours * 60 // minutes
        found = intervals(prices(save(layout(day, count)), timezone=ZONE))
        assert found[0][0] == first
        assert [each[1:] for each in found] == [(minutes, price(n)) for n in range(count)]


def test_each_file_of_an_archive_has_its_own_titles_day():
    files = {f"{day}.csv": as_csv(ote(f"{day}.06.2026", 24)) for day in (17, 18)}
    assert intervals(prices(zipped(files)))[24][0] == "2026-06-18T00:00"


def test_a_price_is_told_by_its_unit_and_the_market_that_its_heading_names():
    rows = [
        ["Filtri applicati: tutte le macrozone"],
        [
            "Data riferimento",
            "Macrozona",
            "Prezzo base (€/MWh)",
            "Prezzo di sbilanciamento (€/MWh)",
        ],
        *([f"2026-06-17 00:{m}", zone, 70, 80.5] for m in ("00", 15) for zone in ("NORD", "SUD")),
    ]
    assert refusal(prices, as_csv(rows)).remedy.choices == ["NORD", "SUD"]
    assert intervals(prices(as_csv(rows), location="SUD"), "rt_price")[1][1:] == (15, 80.5)
    with refused("No column of prices"):
        prices("time,Aktiválás (EUR/MWh)\n2026-06-17 00:00,80")


def test_a_titles_market_may_be_intraday():
    file = "Mercado intradiario\nFecha;Precio (EUR/MWh)\n2026-06-17 00:00;80"
    assert list(prices(file).table)[2:] == ["id_price"]


def test_a_date_of_issue_is_not_the_day_of_delivery():
    with refused("no date"):
        prices("Exported on 2026-06-18\nTime,da_price\n00:00,50\n01:00,51")


def test_a_footer_after_many_rows_is_passed_over_and_no_row_is_lost():
    rows = [[f"{1_767_225_600 + n * 900}", price(n)] for n in range(4030)]
    reading = prices(as_csv([["time", "da_price"], *rows, [], ["Source", "an exchange"]]))
    assert reading.table["da_price"].tolist() == [row[1] for row in rows]


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (["01/02/2026 23:00", "02/02/2026 00:00"], "2026-02-01T23:00"),
        (["02/01/2026 23:00", "02/02/2026 00:00"], "2026-02-01T23:00"),
        (["03/04/2026 23:00", "03/05/2026 00:00"], "2026-03-04T23:00"),
        (["03/04/2026 22:00", "03/04/2026 23:00"], None),
        (["03/04/2026 23:00", "07/09/2026 00:00"], None),
    ],
)
def test_the_order_of_day_and_month_that_makes_rows_consecutive(times, first):
    file = as_csv([["time", "da_price"], *([time, 50] for time in times)])
    if first:
        assert intervals(prices(file))[0][0] == first
    else:
        assert refusal(prices, file).remedy.parameter == "day_first"
