"""What a heading, or a cell that describes its row, says of a meter's values."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from fleetbid.readers.cells.headings import LONGEST_HEADING
from fleetbid.readers.cells.units import active_measure, is_energy, split_unit, words_of

Side = Literal["import", "export", "net", "generation"]
"""`generation` is what leaves through the meter in some files, and the panels' output in others."""


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})")


# All of these are matched against lower-case words without accents, from a word's start.
_IMPORT = _words(
    r"import|consum|consomm|usage|used\b|delivered|from grid|forward|purchas|bought|charg(ed|ing)\b"
    r"|\w*bezug|bezogen|\w*verbrauch|afname|levering|geleverd|verbruik|soutir|prelev|preliev"
    r"|\w*forbr[uo][kg]|uttak|uttag|kulutus|pobor|pobran|odber|spotreb|ae\b"
)
_EXPORT = _words(
    r"export|inject|inyec|\w*einspeis|eingespeist|ruckspeis|rucklief|terug|return|ret\b|received"
    r"|surplus|feed ?in|fed in|to grid|reverse|sold\b|discharg|vertid|exceden|immess|immission"
    r"|in+mat|oddan|dodavk|as$"
)
_GENERATION = _words(
    r"generat|generac|produ[ckz](t?ion|tie|cion|sjon|ed)|erzeug|lieferung|tuotanto"
)
_OF_FILES = _words("export|generated")
_NET = _words(r"net\b|netto|nett\b|saldo")
_VALUE = _words(
    r"value|valeur|valor|\w*wert\b|waarde|verdi|vaerdi|varde|arvo|volum|amount|quantity|\w*menge"
    r"|maengde|maara|read|state$|energ|power|load|demand|last\b|\w*leistung|puissance|potencia|potenza"
    r"|vermogen|effekt|lastgang|vorschub|charge"
)
_PART = _words(
    r"(?:t ?[1-4]|l ?[1-3]|p[1-6]|f[1-3]|(?:phase|fase) ?[abc1-3]|(?:tarif+|tarief|rate) ?\d"
    r"|ht|nt|hp|hc|(?:hoch|nieder)tarif|day|night|dag|nacht|jour|nuit|dal|normaal|piek|laag|hoog"
    r"|(?:off|on|mid) ?peak|peak|shoulder|^[abc](?= \w))\b"
)
_COUNTER = _words(
    r"meter ?reading|counter|cumul|kumul|accumul|lifetime|register|index|zae?hlerstand|meterstand"
    r"|stand\b|malerstand|matarstallning|mittarilukema|totali[sz]er"
)
_INTERVAL = _words(r"interval|usage|delta|differen|vorschub|volum|lastgang|profil")
_TOTAL = _words(r"total|totaal|gesamt|sum\b|summe|all\b")
_NOT_ELECTRIC = r"gas\b|gaz\b|erdgas|water|wasser"
_SOLAR = _words(r"solar|pv\b")
_OTHER = _words(
    r"react|reakti|blind|apparent|aprt|schein|indu[ck]t|capacit[iy]|kapazit|fund(amental)?\b"
    rf"|{_NOT_ELECTRIC}|therms?\b"
    r"|m3|volt|amp(s|ere|eres)?\b|freq|hz\b|factor|pf\b|temp(eratur|\b)|cost|kosten|price|preis|co2"
    r"|carbon|limit|forecast|contract|(?<!\d )min(imum)?\b|max|irradian|autocons"
)
_NO_DATA = _words(r"missing|invalid|no data|geen gegevens|fehl(t|end)|ungultig|mangler|manquant")
_NOT_ACTIVE = re.compile(r"(?i)(?<![a-z])[km]?va(rh?|h)?(?![a-z])|[(\[]([km]?[av]|%|°.)[)\]]")
# An OBIS code such as 1-1:2.8.1 gives the quantity, how it is measured, and the tariff.
_OBIS = re.compile(r"(?<![\d.])(\d\d?)\.(\d\d?)\.(\d)(?![\d.])")
_OBIS_SIDES: dict[str, Side] = {"1": "import", "2": "export", "16": "net"}
_OBIS_MAXIMUM = "6"
_SIGNED = re.compile(r"(?<!\w)(?:([+-])[AP](?!\w)|[AP]([+-])(?!\w))")


@dataclass(frozen=True)
class Label:
    measure: str | None = None
    side: Side | None = None
    part: str = ""
    """The tariff or the phase, of which several make the whole."""
    is_counter: bool | None = None
    is_other: bool = False
    """It is not the active power or energy that passed: reactive, gas, a maximum, a cost."""
    is_void: bool = False
    """The meter gave nothing, whatever number stands in the row."""
    names_value: bool = False
    is_total: bool = False
    rest: str = ""
    """Its words without the part, and without those for a total."""

    def filled_from(self, other: "Label") -> "Label":
        return Label(
            self.measure or other.measure,
            self.side or other.side,
            f"{self.part} {other.part}".strip(),
            other.is_counter if self.is_counter is None else self.is_counter,
            self.is_other or other.is_other,
            self.is_void or other.is_void,
        )


@lru_cache(maxsize=4096)
def parse_label(text: str) -> Label:
    text = text[:LONGEST_HEADING]
    unit, words = split_unit(text)
    plain, measure, obis = " ".join(words), active_measure(text), _OBIS.search(text)
    part = "".join(_PART.findall(plain)).replace(" ", "")
    if obis and obis[3] != "0":
        part = part or f"t{obis[3]}"
    is_other = bool(
        _OTHER.search(plain)
        or _NOT_ACTIVE.search(text)
        or (_SOLAR.search(plain) and not _EXPORT.search(plain))
        or unit.currency
        or unit.cents
        or (obis and (obis[1] not in _OBIS_SIDES or obis[2] == _OBIS_MAXIMUM))
        or ("peak" in words_of(text) and measure and not is_energy(measure))
    )
    side = (_OBIS_SIDES.get(obis[1]) if obis else None) or _side(text, plain)
    counter = False if _INTERVAL.search(plain) else None
    counter = True if _COUNTER.search(plain) and "interval" not in plain else counter
    return Label(
        measure,
        side,
        part,
        counter,
        is_other,
        bool(_NO_DATA.search(plain)),
        bool(side or counter or _VALUE.search(plain)),
        bool(_TOTAL.search(plain)),
        " ".join(
            word for word in _TOTAL.sub("", _PART.sub("", plain)).split() if not word.isdecimal()
        ),
    )


def is_balance(heading: str) -> bool:
    return bool(_NET.search(" ".join(words_of(heading))))


def is_not_electric(text: str) -> bool:
    return bool(_words(_NOT_ELECTRIC).search(" ".join(words_of(text))))


def side_in_title(title: str) -> Side | None:
    """If it speaks of feeding in alone. A title has the word `export` for the download itself."""
    side = _side("", " ".join(word for word in words_of(title) if not _OF_FILES.match(word)))
    return side if side in ("export", "generation") else None


def _side(text: str, plain: str) -> Side | None:
    if signed := _SIGNED.search(text):
        return "import" if "+" in signed.groups() else "export"
    exports, generates = _EXPORT.search(plain), _GENERATION.search(plain)
    # In `Energy delivered to grid`, the verb is not the direction.
    imports = _IMPORT.search(re.sub(r"delivered (?=to grid)", "", plain))
    if imports and (exports or generates):
        return "net"
    if exports or generates:
        return "export" if exports else "generation"
    return "net" if _NET.search(plain) and "van net" not in plain else imports and "import"
