"""What sets an exchange's list of trades apart from an auction's results.

Each row has an id, the time at which it was dealt stands beside that of its delivery, the product
is named by its contract, and a trade that was undone stays in the list.
"""

import re

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Objects
from fleetbid.readers.cells.headings import Synonyms, compact
from fleetbid.readers.cells.words import BOOKKEEPING, CLOCK, DATE
from fleetbid.readers.table.columns import Table

_DEAL = "trade|deal|transaction|exec|execution|fill|handels?|geschafts?|abschluss"
TRADE_FIELDS = {
    "trade_id": Synonyms((f"({_DEAL})(id|no|nr|num|number|nummer|ref|reference)",)),
    "venue": Synonyms(("exchange|marketplace|tradingvenue|borse|handelsplatz",)),
}
_DEALT = (
    f"({_DEAL}|traded|executed|trading|order|entry|booking|clearing)({DATE}|{CLOCK}|at|on)+"
    f"|({BOOKKEEPING}).*|last(change|update|modif).*|timestamp|zeitstempel"
)
_CONTRACT = "contract(name)?|kontrakt|instrument|delivery|lieferzeitraum|product|produkt"
_POWER = re.compile(r"power|hour|intraday|xbid|sidc|stunde|^(qh|hh|ph|ida)\b|\d:\d\d|^\d\dq\d")
_RESERVE = re.compile("fcr|frr|ffr|reserve|regul|gas")
_UNDONE = re.compile("cancel|recall|storn|delet|bust|annul|void|^(cncl|rgra)$")
_STANDS = re.compile("^(not|un)|(cancel|recall|storn).*(request|reject|denied|beantragt|abgelehnt)")


def lists_trades(table: Table) -> bool:
    """If so, its times of dealing are set aside, so that none is taken for a delivery."""
    if not table.ranked("trade_id"):
        return False
    dealt = set(table.matching(_DEALT)) - set(table.mapped.values())
    table.used |= dealt
    spans = [
        column
        for column in table.matching(_CONTRACT)
        if all(len(re.findall(r"\d:\d\d", cell)) > 1 for cell in table.sample(column) if cell)
        and any(table.sample(column))
    ]
    if spans and not table.ranked("end"):
        table.recognise({"time": spans[0]})
    return True


def is_power(contract: str) -> bool:
    """Whether an exchange's name for a product, or the lack of one, stands for energy."""
    text = contract.lower()
    return not text or bool(_POWER.search(text) and not _RESERVE.search(text))


def undone_and_standing(statuses: Objects) -> tuple[Bools, Bools]:
    """The rows that undo their trade, and those in which that was only asked for, or refused."""
    codes, texts = pd.factorize(statuses)
    undone, stands = (
        np.array([bool(pattern.search(compact(text))) for text in texts], bool)[codes]
        for pattern in (_UNDONE, _STANDS)
    )
    return undone & ~stands, undone & stands
