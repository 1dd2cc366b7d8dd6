"""How large an upload may be. Each limit is checked before the work that it bounds."""

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import TooLargeError
from fleetbid.core.model.timegrid import DAY

MEGABYTE = 2**20
MAX_UPLOAD_BYTES = 512 * MEGABYTE
MAX_UNPACKED_BYTES = 1024 * MEGABYTE
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1000
MAX_CELLS = 100_000_000
MAX_WORKBOOK_CELLS = 20_000_000
MAX_JSON_VALUES = 25_000_000
MAX_JSON_DEPTH = 32
MAX_ARCHIVE_FILES = 5000
MAX_ARCHIVE_DEPTH = 3
MAX_HORIZON_YEARS = 50
MAX_STAY_DAYS = 366
MAX_LISTED_SKIPS = 100_000
MAX_CHOICES = 1000
MAX_WORKBOOK_TEXT = 512 * MEGABYTE
MAX_READING_BYTES = 8192 * MEGABYTE


def reading_caps(text_bytes: int) -> tuple[int, float]:
    """The memory and the seconds that reading may take. A table takes about 14 times its text."""
    return min(1024 * MEGABYTE + 20 * text_bytes, MAX_READING_BYTES), 120 + text_bytes / MEGABYTE


def check_limit(amount: float, limit: int, what: str) -> None:
    """Refuse an upload with more than `limit` of `what`, a plural such as "rows"."""
    if amount > limit:
        raise TooLargeError(f"The upload has more than {limit:,} {what}. Send it in smaller parts.")


def check_horizon(moments: Floats) -> None:
    if len(moments):
        years = np.ptp(moments) / (365.25 * DAY)
        check_limit(years, MAX_HORIZON_YEARS, "years between its first and last time")
