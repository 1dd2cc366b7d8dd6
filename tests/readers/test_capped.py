"""The process that reads files, and what ends it."""

import gzip
import os
import subprocess
import sys

import pytest

from fleetbid.core.errors import TooLargeError
from fleetbid.readers import limits
from fleetbid.readers.capped import read_capped
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.series.prices import read_prices
from tests.readers.files import prices, refused, zipped
from tests.readers.unruly import hoard, linger, process_id

PACKED = gzip.compress(b"time,Ertek\n2026-01-05T00:00Z,40.5")


def test_small_texts_are_read_on_the_spot_and_others_share_one_process():
    assert read_capped(process_id, b'{"prices": []}') == os.getpid()
    other = read_capped(process_id, PACKED)
    with refused("No column of prices") as caught:
        read_capped(read_prices, PACKED, ReadOptions())
    assert caught.value.remedy.suggestion == "da_price:Ertek"
    assert read_capped(process_id, b" " * 300_000) == other != os.getpid()


@pytest.mark.parametrize(
    ("reader", "caps", "cause"),
    [(hoard, (300 * limits.MEGABYTE, 60), "300 MB of memory"), (linger, (2**31, 1), "1 seconds")],
)
def test_a_reader_past_a_cap_is_ended_and_the_next_file_is_read(monkeypatch, reader, caps, cause):
    first = read_capped(process_id, PACKED)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "reading_caps", lambda size: caps)
        with pytest.raises(TooLargeError, match=cause):
            read_capped(reader, PACKED)
    assert read_capped(process_id, PACKED) != first


def test_a_script_with_no_main_guard_runs_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from fleetbid.readers.capped import read_capped\n"
        "print('run', read_capped(len, bytes(300_000)))"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("run 300000\n", "")


def test_a_workbook_that_repeats_one_long_text_is_refused_before_it_is_loaded():
    row = '<row><c t="s"><v>0</v></c></row>'
    members = {
        "xl/workbook.xml": "<workbook/>",
        "xl/sharedStrings.xml": f"<sst><si><t>{'x' * 30_000}</t></si></sst>",
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{row * 20_000}</sheetData></worksheet>",
    }
    with pytest.raises(TooLargeError, match="text in its cells"):
        prices(zipped(members))
