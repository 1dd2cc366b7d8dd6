"""Random tables, written in random dialects, read back as they were."""

import csv
import gzip
import io
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.errors import FleetbidError
from fleetbid.readers.series.signal import read_signal
from fleetbid.readers.series.solar import read_solar
from fleetbid.readers.series.swaps import read_swaps
from tests.builders import at
from tests.readers.files import prices, read, sessions, workbook, zipped

ZONE = "Europe/Berlin"
SPELLINGS = [
    *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S%z", "%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M:%S"),
    *("%m/%d/%Y %I:%M:%S %p", "%a, %d %b %Y %H:%M:%S %Z", "%B %d, %Y %I:%M:%S %p"),
]
PACKINGS = [bytes, gzip.compress, lambda data: zipped({"export.csv": data})]


@dataclass
class Dialect:
    delimiter: str
    quoting: int
    line_end: str
    encoding: str
    marks: str
    spelling: str
    case: object
    packing: object
    titled: bool
    backwards: bool

    def cell(self, value):
        if isinstance(value, int):
            return datetime.fromtimestamp(value, ZoneInfo(ZONE)).strftime(self.spelling)
        if isinstance(value, float):
            return f"{value:,.4f}".translate(dict(zip(b".,", [*self.marks, None], strict=False)))
        return value

    def write(self, headings, rows):
        """Whole numbers are moments."""
        table = [list(map(self.case, headings)), *(list(map(self.cell, row)) for row in rows)]
        table = [row[::-1] for row in table] if self.backwards else table
        if self.titled:
            table = [["Export, page 1"], [], *table, [""] * len(headings), ["Total", "1"]]
        if self.packing is workbook:
            return workbook(Data=table)
        text = io.StringIO()
        options = {"delimiter": self.delimiter, "quoting": self.quoting}
        csv.writer(text, lineterminator=self.line_end, **options).writerows(table)
        return self.packing(text.getvalue().encode(self.encoding))

    @property
    def options(self):
        return {"timezone": ZONE, "day_first": not self.spelling.startswith("%m")}


dialects = st.builds(
    Dialect,
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    spelling=st.sampled_from(SPELLINGS),
    case=st.sampled_from([str, str.upper, lambda name: name.replace("_", " ").title()]),
    packing=st.sampled_from([*PACKINGS, workbook]),
    titled=st.booleans(),
    backwards=st.booleans(),
)
summer = st.integers(at("2026-04-01T00:00Z"), at("2026-10-01T00:00Z"))
names = st.text('ab7é,;|" ', min_size=1, max_size=6).map(str.strip).filter(bool)


def hundredths(least, most):
    return st.integers(least * 100, most * 100).map(lambda number: number / 100)


@given(
    dialects,
    st.lists(
        st.tuples(names, summer, st.integers(60, 10**5), hundredths(0, 1500)),
        min_size=1,
        max_size=6,
    ),
)
def test_sessions(dialect, drawn):
    rows = [[name, arrival, arrival + seconds, energy] for name, arrival, seconds, energy in drawn]
    headings = ["vehicle_id", "arrival", "departure", "energy_kwh"]
    reading = sessions(dialect.write(headings, rows), **dialect.options)
    assert reading.table[headings].to_numpy().tolist() == rows


@given(
    dialects,
    st.sampled_from([at("2026-03-28T22:00Z"), at("2026-10-24T22:00Z")]),
    st.sampled_from([900, 3600]),
    st.lists(hundredths(-500, 1500), min_size=17, max_size=20),
)
def test_prices_over_a_clock_change(dialect, first, step, values):
    rows = [[first + n * step, first + (n + 1) * step, value] for n, value in enumerate(values)]
    file = dialect.write(["time", "da_price (EUR/MWh)"], [row[::2] for row in rows])
    assert prices(file, **dialect.options).table.to_numpy().tolist() == rows


@pytest.mark.parametrize(
    ("reader", "heading", "step"),
    [(read_solar, "pv_kw", 900), (read_signal, "value", 2), (read_swaps, "soc", 61)],
)
@settings(max_examples=15)
@given(dialects, summer, st.lists(hundredths(0, 1), min_size=2, max_size=5))
def test_other_series(reader, heading, step, dialect, first, values):
    rows = [[first + n * step, value] for n, value in enumerate(values)]
    table = read(reader, dialect.write(["time", heading], rows), **dialect.options).table
    assert table.iloc[:, [0, -1]].to_numpy().tolist() == rows


@settings(max_examples=100)
@given(dialects, st.lists(st.tuples(st.integers(0, 10**4), st.binary(max_size=3)), max_size=4))
def test_damaged_files_are_read_or_refused_but_never_crash(dialect, damage):
    first = at("2026-06-01T00:00Z")
    rows = [[first + n * 3600, first + (n + 1) * 3600, 10.5, 40.25] for n in range(3)]
    data = dialect.write(["start", "end", "energy_kwh", "da_price"], rows)
    for place, noise in damage:
        data = data[: place % len(data)] + noise + data[place % len(data) + 1 :]
    for reader in (sessions, prices):
        with suppress(FleetbidError):
            assert len(reader(data, **dialect.options).table) <= len(rows) + len(damage)
