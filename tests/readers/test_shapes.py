"""Prices that do not come as one row an interval. All values are invented."""

import json

import pytest

from tests.readers.files import followed, intervals, prices, refusal, refused, workbook, zipped

HOURS = ["2026-01-05T00:00:00Z", "2026-01-05T01:00:00Z"]
EXPECTED = [("2026-01-05T00:00", 60, 40.5), ("2026-01-05T01:00", 60, 41.5)]
PAIRS = list(zip(HOURS, (40.5, 41.5), strict=True))
ROWS = [{"startsAt": time, "price": price} for time, price in PAIRS]


@pytest.mark.parametrize(
    "document",
    [
        {"data": {"viewer": {"homes": [{"info": {"today": ROWS[:1], "tomorrow": ROWS[1:]}}]}}},
        {"prices": ROWS, "area": "SE4", "from": HOURS[0], "to": HOURS[1], "price": 41},
        [{"date": "2026-01-05", "hours": [{"hour": n, "price": 40.5 + n} for n in range(2)]}],
        {"2026-01-05": [{"hour": n, "price": 40.5 + n} for n in range(2)]},
        {"unix_seconds": [1767571200, 1767574800], "price": [4.05, 4.15], "unit": "ct/kWh"},
        {"meta": {"unit": "EUR/kWh"}, "series": [[1767571200000, 0.0405], [1767574800000, 0.0415]]},
        {"result": {"records": [{"fields": row} for row in ROWS]}},
        {"days": [{"start": HOURS[0], "values": [row | {"value": 900} for row in ROWS]}]},
        {"zone": {"prices": dict(PAIRS)}},
    ],
)
def test_nested_json(document):
    assert intervals(prices(json.dumps(document))) == EXPECTED


def test_json_with_a_list_or_a_key_for_each_area():
    dearer = [row | {"price": 99} for row in ROWS]
    entries = [{"deliveryStart": t, "entryPerArea": {"DK1": p, "DK2": 99}} for t, p in PAIRS]
    for document in (
        {"areas": {"DK1": ROWS, "DK2": dearer}},
        [{"area": "DK1", "values": ROWS}, {"area": "DK2", "values": dearer}],
        {"currency": "EUR", "multiAreaEntries": entries},
    ):
        assert len(refusal(prices, json.dumps(document)).remedy.choices) == 2
        assert intervals(prices(json.dumps(document), location="DK1")) == EXPECTED


def test_a_misspelt_body_of_ours_is_not_read_as_another_makers():
    with refused("'price' is not a known field"):
        prices(json.dumps({"price": [{"time": HOURS[0], "da_price": 1}]}))


def series(points, curve="A03", minutes=60, more="", tag="price.amount", side=""):
    category = f"<imbalance_Price.category>{side}</imbalance_Price.category>" * bool(side)
    listed = "".join(
        f"<Point><position>{n}</position><{tag}>{price}</{tag}>{category}</Point>"
        for n, price in points.items()
    )
    return f"""<TimeSeries>{more}<in_Domain.mRID>10YNO-2--------T</in_Domain.mRID>
        <currency_Unit.name>EUR</currency_Unit.name><curveType>{curve}</curveType><Period>
        <timeInterval><start>2026-01-05T00:00Z</start><end>2026-01-05T04:00Z</end></timeInterval>
        <resolution>PT{minutes}M</resolution>{listed}</Period></TimeSeries>"""


def document(*parts, kind="A44"):
    root = "Publication_MarketDocument"
    return f'<{root} xmlns="urn:iec62325.351:x"><type>{kind}</type>{"".join(parts)}</{root}>'


def values(reading, column="da_price"):
    return [value for *_, value in intervals(reading, column)]


def test_entsoe_xml_repeats_what_it_leaves_out_only_where_it_says_so():
    points = {1: "1.234", 3: -5}
    assert values(prices(document(series(points)), location="NO2")) == [1.234, 1.234, -5, -5]
    gaps = prices(document(series(points, curve="A01")))
    assert intervals(gaps) == [("2026-01-05T00:00", 60, 1.234), ("2026-01-05T02:00", 60, -5)]


def test_entsoe_xml_with_a_second_auction():
    tag = "classificationSequence_AttributeInstanceComponent.position"
    reading = prices(document(series({1: 99}, more=f"<{tag}>2</{tag}>"), series({1: 40})))
    assert (values(reading), len(reading.warnings)) == ([40] * 4, 1)


@pytest.mark.parametrize(
    ("area", "year", "read"),
    [
        ("10Y1001A1001A82H", "2025", [40] * 4),
        ("10Y1001A1001A82H", "2026", [99] * 16),
        ("10YPL-AREA-----S", "2025", [99] * 16),
    ],
)
def test_hours_win_over_quarters_only_where_those_were_another_auction(area, year, read):
    both = document(series({1: 99}, minutes=15), series({1: 40}))
    assert values(prices(both.replace("10YNO-2--------T", area).replace("2026", year))) == read


def reserves(process, *directions, area="10YFR-RTE------C", minutes=60):
    tag = "flowDirection.direction"
    parts = (
        series(
            {1: 4 + n}, minutes=minutes, more=f"<{tag}>{d}</{tag}>", tag="procurement_Price.amount"
        )
        for n, d in enumerate(directions)
    )
    text = document(f"<process.processType>{process}</process.processType>", *parts, kind="A81")
    return text.replace("10YNO-2--------T", area)


def test_entsoe_reserve_prices():
    def first(text, **options):
        return prices(text, **options).table.iloc[0, 2:].to_dict()

    assert first(reserves("A51", "A01", "A02")) == {"afrr_up_price": 4, "afrr_down_price": 5}
    assert first(reserves("A52", "A03")) == {"fcr_price": 4}
    nordic = reserves("A52", "A03", "A01", area="10YDK-2--------M")
    assert first(nordic) == {"fcr_n_price": 4, "fcr_d_up_price": 5}
    quarters = reserves("A52", "A03", minutes=15)
    choices = refusal(prices, quarters).remedy.choices
    assert [first(quarters, price_unit=each)["fcr_price"] for each in choices] == [16, 4]
    with refused("do not trade .process 'A47'"):
        prices(reserves("A47", "A01"))


def test_entsoe_imbalance_prices_in_a_zip():
    def both(long, short):
        sides = (("A04", long), ("A05", short))
        parts = (series({1: price}, tag="imbalance_Price.amount", side=s) for s, price in sides)
        return zipped({"prices.xml": document(*parts, kind="A85")})

    assert values(prices(both(70, 70)), "rt_price") == [70] * 4
    short = refusal(prices, both(70, 90)).remedy.choices[1]
    assert values(prices(both(70, 90), columns=short), "rt_price") == [90] * 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY p "40">]>' + document(series({1: "&p;"})), "entities"),
        (document(series({5: 40})), "position '5'"),
        (document(series({1: 40}), kind="A65"), "holds no prices"),
        (document(series({1: 40}))[:-9], "not valid"),
    ],
    ids=["entity", "position", "load", "cut"],
)
def test_xml_that_cannot_be_trusted_is_refused(text, cause):
    with refused(cause):
        prices(text)


def line(*cells):
    return ";".join(map(str, cells)) + "\n"


@pytest.mark.parametrize(
    ("labels", "minutes"),
    [
        (range(1, 25), 60),
        (range(24), 60),
        ([f"H{n:02}" for n in range(1, 25)], 60),
        ([f"{n:02}-{n + 1:02}" for n in range(24)], 60),
        ([f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)], 30),
        ([f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)], 30),
        ([f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(96)], 15),
        (range(1, 97), 15),
    ],
)
def test_a_column_for_each_hour(labels, minutes):
    count = len(labels)
    file = line("Datum", *labels, "Mittel") + line("05.01.2026", *range(10, 10 + count), 99)
    found = intervals(prices(file))
    assert found[0] == ("2026-01-05T00:00", minutes, 10)
    assert found[-1] == (f"2026-01-05T23:{60 - minutes:02}", minutes, 9 + count)


def test_a_column_for_each_hour_with_two_for_the_repeated_one():
    labels = [f"Hour {n}" for n in (1, 2, "3A", "3B", *range(4, 25))]
    file = line("Delivery day", *labels) + line("25/10/2026", *range(10, 35))
    file += line("24/10/2026", 7, 7, 7, "", *[7] * 21)
    assert values(prices(file, timezone="Europe/Berlin")) == [7] * 24 + list(range(10, 35))


def test_miso_is_on_standard_time_and_says_its_day_and_market_in_the_title():
    file = "Real-Time Market LMPs\n07/01/2026\n\n;;;All Hours-Ending are Eastern Standard Time\n"
    file += line("Node", "Type", "Value", *(f"HE {n}" for n in range(1, 25)))
    file += line("A.HUB", "Hub", "LMP", *[30] * 24) + line("A.HUB", "Hub", "MCC", *[1] * 24)
    assert intervals(prices(file), "rt_price")[0] == ("2026-07-01T05:00", 60, 30)


def test_omie_in_both_layouts_on_a_day_of_23_hours():
    wide = (
        "OMIE - Mercado;Fecha Emisión :28/03/2026 - 13:23;;29/03/2026;Precio del mercado diario\n"
    )
    wide += line("", *range(1, 24))
    for label, value in (("español (Cent/kWh)", "4,5"), ("portugués (Cent/kWh)", "5,5")):
        wide += line(f"Precio marginal en el sistema {label}", *[value] * 23)
    wide += line("Energía total de compra sistema español (MWh)", *[9000] * 23)
    long = "MARGINALPDBC;\n" + "".join(line(2026, "03", 29, n, 55, 45, "") for n in range(1, 24))
    for file in (wide, f"{long}*"):
        found = intervals(prices(file, location="Spain"))
        assert (found[0], found[-1][0]) == (("2026-03-28T23:00", 60, 45), "2026-03-29T21:00")


def test_a_blocks_price_is_spread_over_the_hours_that_it_really_has():
    file = """
        DATE_FROM;DATE_TO;PRODUCT_TYPE;TENDER_NUMBER;PRODUCTNAME;DE_SETTLEMENTCAPACITY_PRICE_[EUR/MW]
        2026-03-29;2026-03-29;FCR;1;NEGPOS_00_04;60
        2026-03-29;2026-03-29;FCR;2;NEGPOS_00_04;999
        2026-03-29;2026-03-29;FCR;1;NEGPOS_20_24;60
    """
    expected = [("2026-03-28T23:00", 180, 20), ("2026-03-29T18:00", 240, 15)]
    assert intervals(prices(file, location="Germany"), "fcr_price") == expected
    plain = "Datum;Block;FCR Preis ({})\n29.03.2026;00-04;{}\n29.03.2026;20-24;{}"
    for cells in (("EUR/MW", 60, 60), ("EUR/MW/h", 20, 15)):
        reading = prices(plain.format(*cells), timezone="Europe/Berlin")
        assert intervals(reading, "fcr_price") == expected


def test_a_worksheet_for_each_zone():
    sheets = {
        zone: [["Time", "DA_LMP"], *([time, price + extra] for time, price in PAIRS)]
        for zone, extra in (("ME", 9), ("NH", 0))
    }
    book = workbook(Notes=[["Date", "the day"], ["DA_LMP", "the price"]], **sheets)
    remedy = refusal(prices, book).remedy
    assert (remedy.parameter, remedy.choices) == ("sheet", ["ME", "NH"])
    assert intervals(prices(book, sheet="NH")) == intervals(prices(book, location="nh")) == EXPECTED


def test_worksheets_with_other_prices_or_another_order_of_columns():
    reading = prices(
        workbook(
            One=[["Time", "Spot price", "Note"], [*PAIRS[0], "x"]],
            Two=[["Spot price", "Time"], PAIRS[1][::-1]],
            Reserves=[["Time", "FCR-N price"], *PAIRS],
        )
    )
    assert intervals(reading) == intervals(reading, "fcr_n_price") == EXPECTED


def test_the_markets_currency_picks_among_columns_or_rows():
    columns = "time,SpotPriceDKK,SpotPriceEUR\n" + "".join(f"{t},300,{p}\n" for t, p in PAIRS)
    rows = "time,price,currency\n" + "".join(f"{t},300,DKK\n{t},{p},EUR\n" for t, p in PAIRS)
    for file in (columns, columns.lower(), rows):
        assert intervals(prices(file, currency="eur")) == EXPECTED
        assert refusal(prices, file, currency="USD").remedy.choices == ["DKK", "EUR"]


def test_a_price_in_another_currency_than_the_rest_is_left_out():
    file = f"time,SpotPriceEUR,ImbalancePriceDKK\n{HOURS[0]},40,300"
    assert list(prices(file, currency="DKK").table) == ["start", "end", "rt_price"]


@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ("Prix spot (€/MWh)", "da_price"),
        ("Börsenstrompreis Day-Ahead", "da_price"),
        ("Precio mercado diario", "da_price"),
        ("Elspotpris SE3 (EUR/MWh)", "da_price"),
        ("Day Ahead Auction (DE-LU) EUR/MWh", "da_price"),
        ("Sähkön hinta", "da_price"),
        ("+ Imbalance Price [EUR/MWh] - SCA|AT", "rt_price"),
        ("Prix de règlement des écarts", "rt_price"),
        ("PRIX DE REGLEMENT DES ECARTS", "rt_price"),
        ("Ausgleichsenergiepreis", "rt_price"),
        ("Onbalansprijs", "rt_price"),
        ("Precio de los desvíos", "rt_price"),
        ("Ubalansepris", "rt_price"),
        ("Tasesähkön hinta", "rt_price"),
        ("FCR-D ned Pris (EUR/MW)", "fcr_d_down_price"),
        ("aFRR Upp Pris (EUR/MW)", "afrr_up_price"),
        ("afrr_down_marginal_price", "afrr_down_price"),
        ("id_price", "id_price"),
        ("ID3 price (EUR/MWh)", "id_price"),
        ("Intraday continuous average price", "id_price"),
    ],
)
def test_headings_in_other_words_and_languages(heading, column):
    file = f"Tidspunkt;aFRR up (MW);{heading}\n" + "".join(line(t, 7, p) for t, p in PAIRS)
    reading = prices(file)
    assert (list(reading.table)[2:], intervals(reading, column)) == ([column], EXPECTED)


def test_rows_that_name_their_product():
    kinds = ("Day-ahead", "FCR-D up", "mFRR")
    file = "time;product;price\n" + "".join(line(t, k, p) for t, p in PAIRS for k in kinds)
    reading = prices(file)
    assert intervals(reading) == intervals(reading, "fcr_d_up_price") == EXPECTED


@pytest.mark.parametrize(
    "file",
    [
        "Nr;Czas;Wolumen (MWh);Cena\n" + "".join(line(7, t, 900.5, p) for t, p in PAIRS),
        "time;Cena, netto: PLN;Nr\n" + "".join(line(t, p, 7) for t, p in PAIRS),
        "time;Rynek;price\n" + "".join(line(t, "A", p) + line(t, "B", 99) for t, p in PAIRS),
        "Doba;Od;Cena\n05.01.2026;00:00;40,5\n05.01.2026;01:00;41,5",
        "Kiedy;Cena\n05/01/2026 00:00;0,0405\n05/01/2026 01:00;0,0415",
    ],
)
def test_following_the_advice_leads_to_the_right_reading(file):
    assert intervals(followed(prices, file)) == EXPECTED
