"""Units as headings and cells spell them, and their factors to ours."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Quantity = Literal["energy", "power", "either", "price", "share", "plain"]
"""`either` is power or energy, for a reader that turns the one into the other."""

_FACTORS: dict[Quantity, dict[str, float]] = {
    "energy": {"Wh": 1e-3, "kWh": 1, "MWh": 1e3},
    "power": {"W": 1e-3, "kW": 1, "MW": 1e3},
    "price": {"Wh": 1e6, "kWh": 1e3, "MWh": 1, "kW": 1e3, "MW": 1},
    "share": {"%": 0.01},
    "plain": {},
}
_FACTORS["either"] = _FACTORS["energy"] | _FACTORS["power"]
_MEASURES = {name.lower(): name for factors in _FACTORS.values() for name in factors}
_MEASURES |= {"percent": "%", "pct": "%", "watt": "W", "watts": "W"}
_CODES = "eur usd gbp nok sek dkk chf pln czk huf ron bgn aud cad nzd jpy cny"
_CURRENCIES = {code: code.upper() for code in _CODES.split()}
_CURRENCIES |= {"€": "EUR", "euro": "EUR", "£": "GBP", "$": "$", "kr": "kr"}
_CURRENCIES |= {
    "euros": "EUR",
    "dollars": "$",
    "lei": "RON",
    "ron": "RON",
    "kc": "CZK",
    "zł": "PLN",
}
_CURRENCIES_OF_SIGN = {"$": ("USD", "CAD", "AUD", "NZD", "SGD"), "kr": ("NOK", "SEK", "DKK")}
_JOINED_CURRENCY = re.compile(rf"(?<=price)({_CODES.replace(' ', '|')})(?![a-z])", re.I)
_PLAIN_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ð": "d", "þ": "th"})
_CENTS = re.compile(r"(euro?|us)?(cts?|cents?)|¢|ore|oere|pence|rp|snt")
_MEASURE = re.compile(
    r"([km]wh)(?:[re](?![a-z]))?|(wh|[km]w)(?:[ /_)-]+(?:per[ _])?(?:h|hr|hour))?(?![a-z])", re.I
)
_SPLIT_MEASURE = re.compile(r"(?<![a-z])([km])[ _]wh(?![a-z])", re.I)
# Energy-Charts heads a price with the units of all that could share its axis.
_PER_TONNE = re.compile(r",\s*\w+/t ?CO2", re.I)
_SPELT_KWH = re.compile(r"kilo[ _]?watt[ _-]?(hours?|stunden?)", re.I)
_SPELT = re.compile(r"(?<![a-z])(?:(k)ilo|(m)ega)?[ _]?watts?(?:[ _-]?(h)ours?|(stunden?))?", re.I)
_TIMES_HOUR = re.compile(r"(?<![a-z])([km]?w)[ _·*.-]h(?:rs?|ours?)?(?![a-z])", re.I)
_EACH_HOUR = re.compile(r"(?<![a-z])([km]?w)(h?) ?/ ?h(?![a-z])", re.I)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_WORD = re.compile(r"[^\W_]+|[%€$£¢]")


@dataclass(frozen=True)
class Unit:
    """What a text says of its unit. Any part may be missing."""

    measure: str | None = None
    currency: str | None = None
    cents: bool = False

    def __bool__(self) -> bool:
        return bool(self.measure or self.currency or self.cents)

    def fits(self, quantity: Quantity) -> bool:
        if quantity != "price" and (self.currency or self.cents):
            return False
        return self.measure is None or self.measure in _FACTORS[quantity]

    def factor(self, quantity: Quantity) -> float | None:
        """What turns a value into kWh, kW, a share or a price per MWh; None if that is open."""
        factor = _FACTORS[quantity].get(self.measure or "")
        return factor / 100 if factor and self.cents else factor

    def name(self, quantity: Quantity) -> str:
        if quantity == "price":
            return f"{'cents ' if self.cents else ''}per {self.measure}"
        return self.measure or ""


def is_currency(written: str, code: str) -> bool:
    """Whether a file's `EUR`, `$` or `kr` can be the currency with this code."""
    return code.upper() in _CURRENCIES_OF_SIGN.get(written, (written,))


def words_of(text: str) -> list[str]:
    """Lower-case words without accents: `Énergie_totalKWh` is energie, total, kwh."""
    text = _SPLIT_MEASURE.sub(r"\1wh", _PER_TONNE.sub("", _SPELT_KWH.sub(" kwh ", text)))
    text = _MEASURE.sub(lambda found: f" {(found[1] or found[2]).lower()} ", text)
    text = unicodedata.normalize("NFKD", _WORD_BREAK.sub(" ", _JOINED_CURRENCY.sub(r" \1", text)))
    text = text.casefold().translate(_PLAIN_LETTERS)
    return _WORD.findall("".join(c for c in text if not unicodedata.combining(c)))


@lru_cache(maxsize=4096)
def split_unit(text: str) -> tuple[Unit, tuple[str, ...]]:
    """The unit in a text, and its other words. Of two measures the later one counts."""
    measure, currency, cents = None, None, False
    others: list[str] = []
    words = words_of(text)
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if word in _MEASURES:
            measure = _MEASURES[word]
        elif word in _CURRENCIES:
            currency = _CURRENCIES[word]
        elif _CENTS.fullmatch(word) or (word in ("c", "p") and following in ("kwh", "per")):
            cents = True
        else:
            others.append(word)
            continue
        if others and others[-1] in ("per", "pro", "in", "en", "par", "por", "pr", "i"):
            others.pop()
    return Unit(measure, currency, cents), tuple(others)


def active_measure(text: str) -> str | None:
    """The unit of power or energy in a meter's or an award's text. A price's does not count.

    `kW h` is energy, `kWh/h` is power, and `kW/h` is written for either.
    """
    text = _SPELT.sub(lambda m: f" {m[1] or m[2] or ''}w{'h' * bool(m[3] or m[4])} ", text)
    text = _EACH_HOUR.sub(lambda m: m[1] if m[2] else " ", _TIMES_HOUR.sub(r"\1h", text))
    unit = split_unit(text)[0]
    return unit.measure if unit.fits("either") else None


def is_energy(measure: str) -> bool:
    return measure in _FACTORS["energy"]


def to_kilo(measure: str) -> float:
    """The factor to kWh or to kW."""
    return _FACTORS["either"][measure]
