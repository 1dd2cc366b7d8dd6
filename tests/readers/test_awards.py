"""Files of awards. All values are invented."""

import pytest

from fleetbid.readers.series.trading import read_awards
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
