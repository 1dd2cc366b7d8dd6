"""Files of awards. All values are invented."""

import pytest

from fleetbid.readers.series.trading import read_awards
from tests.builders import at
from tests.readers.files import read, refusal, refused

HALF, BLOCK = "2026-06-17 00:00;2026-06-17 00:30", "2026-06-17 00:00;2026-06-17 04:00"


def awards(content, **options):
    return read(read_awards, content, **options)


def first(content, **options):
    table = awards(content, **options).table.fillna(0)
    return table[["product", "quantity_kw", "price"]].iloc[0].tolist()


@pytest.mark.parametrize(
    ("headings", "cells", "award"),
    [
        ("Product;Volume (MWh)", f"{HALF};Day-ahead;0,1", ["energy", 200, 0]),
        ("Product;Qty;Unit;Typ", f"{HALF};energy;0,1;MW;Verkauf", ["energy", -100, 0]),
        ("Piac;B/S;Quantity", f"{HALF};Spot;S;40 kWh", ["energy", -80, 0]),
        ("Product;Offered (MW);Awarded (MW)", f"{HALF};FCR-D up;2;1", ["fcr_d_up", 1000, 0]),
        ("Produkt;Richtung;MW;Preis (EUR/MW)", f"{BLOCK};aFRR;NEG;1;60", ["afrr_down", 1000, 15]),
        ("Product;MW;Price (EUR/MW/h)", f"{BLOCK};FCR;1;60", ["fcr", 1000, 60]),
    ],
)
def test_ways_to_write_an_award(headings, cells, award):
    assert first(f"Start;End;{headings}\n{cells}") == award


def test_a_missing_product_or_unit_is_asked_for():
    file = f"Start;End;Volume\n{HALF};0,5"
    assert refusal(awards, file).remedy.parameter == "product"
    assert refusal(awards, file, product="energy").remedy.parameter == "unit"
    assert first(file, product="energy", unit="MWh") == ["energy", 1000, 0]
    assert first(file, product="energy", power_unit="MW") == ["energy", 500, 0]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (f"Start;End;Product;MW;Status\n{HALF};fcr;1;Rejected", "status is 'Rejected'"),
        (f"Start;End;Product;MW\n{HALF};mFRR;1", "product is not one of .*'mFRR'"),
        (f"Start;End;Product;MW;Direction\n{HALF};energy;1;up", "neither buy nor sell: 'up'"),
        ("Start;Product;MWh\n2026-06-17 00:00;energy;1", "needs an end"),
    ],
)
def test_what_could_be_stored_wrong_is_refused_by_name(file, cause):
    with refused(cause):
        awards(file)


def trades(content):
    table = awards(content, timezone="Europe/Berlin").table
    first = at("2026-06-17T14:00+02:00")
    return [
        (row.trade_id, (row.start - first) // 60, (row.end - first) // 60, row.quantity_kw)
        for row in table[table["product"] == "energy"].itertuples()
    ]


@pytest.mark.parametrize(
    "file",
    [
        """TradeId,Side,Product,ExecutionTime,DeliveryStart,DeliveryEnd,Price,Quantity (MW),State
        11,BUY,XBID_Hour_Power,2026-06-17T09:01:02Z,2026-06-17T12:00Z,2026-06-17T13:00Z,70,0.4,ACTI
        12,SELL,Quarterly_Power,2026-06-17T09:03:00Z,2026-06-17T12:15Z,2026-06-17T12:30Z,9,0.2,RREJ""",
        """Trade Date;Trade Time;Deal No;B/S;Delivery Date;From;To;MWh;Price (EUR/MWh)
        16.06.2026;22:10:00;11;B;17.06.2026;14:00;15:00;0,4;70
        16.06.2026;22:40:00;12;S;17.06.2026;14:15;14:30;0,05;9""",
        """Timestamp;Trade ID;Contract;Qty (MW);Trade price;Status
        17.06.2026 11:00;11;17.06.2026 14:00 - 17.06.2026 15:00;0,4;70;Recall rejected
        17.06.2026 11:05;12;17.06.2026 14:15 - 17.06.2026 14:30;-0,2;9;NOT_CANCELLED""",
        """Handelsnummer;Zeitstempel;Lieferbeginn;Lieferende;Kauf/Verkauf;Menge (MW);Preis
        11;17.06.2026 11:00;17.06.2026 14:00;17.06.2026 15:00;Kauf;0,4;70
        12;17.06.2026 11:05;17.06.2026 14:15;17.06.2026 14:30;Verkauf;0,2;9
        ;;;;;;""",
    ],
)
def test_an_exchanges_trades_are_read_by_their_delivery(file):
    assert trades(file) == [("11", 0, 60, 400), ("12", 15, 30, -200)]


TRADES, SPAN = "Trade ID;Start;End;Side;MW;Price;State", "2026-06-17 14:00;2026-06-17 15:00"


def test_a_cancelled_trade_counts_as_none_in_whichever_order_it_is_listed():
    rows = [f"a;{SPAN};Buy;1;70;CANCELLED", f"a;{SPAN};Buy;1;70;COMPLETED"]
    rows += [f"self;{SPAN};{side};2;70;COMPLETED" for side in ("Buy", "Sell")]
    found = trades("\n".join([TRADES, *rows]))
    assert found == [("a", 0, 60, 0), ("self", 0, 60, 2000), ("self", 0, 60, -2000)]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (f"{TRADES}\na;{SPAN};Buy;1;70;\n;{SPAN};Buy;1;70;", "trade_id is missing"),
        (f"{TRADES}\na;{SPAN};Buy;1;70;\nb;{SPAN};;1;70;", "side is missing"),
        (f"{TRADES}\na;{SPAN};;1;70;", "which trades are sales"),
        (f"{TRADES}\na;{SPAN};Buy;1;70;\na;{SPAN};Buy;2;70;", "overlaps .* trade_id"),
        (
            "Trade ID;Start;MW\na;2026-06-17 14:00;-1\nb;2026-06-17 16:15;1",
            "needs its delivery's end",
        ),
        ("Trade ID;Trade time;Contract;MW\na;2026-06-17 11:00;PH-15;-1", "columns=time"),
    ],
)
def test_trades_that_could_be_booked_wrong_are_refused(file, cause):
    with refused(cause):
        trades(file)


def test_trades_with_no_side_are_purchases_if_the_user_says_so():
    file = f"Trade ID;Start;End;MW\na;{SPAN};1"
    assert awards(file, columns="side:").table["quantity_kw"].tolist() == [1000]
    assert awards(file, columns="trade_id:", product="energy").table["trade_id"].isna().all()


def test_a_file_in_our_own_columns_may_hold_the_auction_too():
    table = awards(f"product;start;end;quantity_kw;trade_id\nenergy;{SPAN};9;\nenergy;{SPAN};-4;a")
    assert table.table["trade_id"].tolist() == [None, "a"]
