"""What publishers call each price."""

import re

from fleetbid.core.market.prices import PRICE_COLUMNS
from fleetbid.readers.cells.headings import Synonyms, parse_heading
from fleetbid.readers.cells.words import JOINING, PRICE, around
from fleetbid.readers.series.intervals import SERIES_FIELDS
from fleetbid.readers.series.price_sources import PRICE_SOURCES
from fleetbid.readers.table.columns import Vocabulary

_ENERGY = (
    "energy|electricity|power|energie|electricite|strom|elektriciteits?|stroom|energia"
    "|electricidad|el|energi|sahkon|market|markt|marche|mercado|markeds?|marknads?|auction|auktions?"
    "|clearing|marginal|hourly|wholesale|grosshandels|borsen|epex|nordpool|settlement|total|system"
    rf"|value|amount|\d+min|{JOINING}"
)
_DAY_AHEAD = (
    "dayahead|spot|elspot|diario|vortags?|dagenfor|dagenfore|porssi|denni(ho)?trhu?|giornoprima|j1"
)
_REAL_TIME = (
    "realtime|imbalance|ausgleichsenergie|rebap|onbalans|(reglementdes)?ecarts?|desequilibre"
    "|desvios?|ubalan[cs]e|obalans|tasesahkon?|tasepoikkeaman?|tempsreel|tiemporeal|echtzeit"
    "|unbalance|sbilanciamento|odchylk[ay]|dezechilibru|niezbilansowania"
)
_INTRADAY = "intraday|intradiario|infrajournalier|intradag|intragiornaliero|vnitrodenni"
_SIDE = (
    "positive?|positifs?|negative?|negatifs?|long|short|shortage|surplus|up|down|unterdeckt"
    "|ue?berdeckt|overschot|tekort|invoeden|afnemen|subir|bajar"
)
_CAPACITY = "capacity|kapacitets?|kapasitets?|leistungs?|capacite|capaciteits?|reserve|marginal"
_UP = "up|upwards?|upp|opp?|pos|positive?|hausse|subir|ylos"
_DOWN = "down|downwards?|dn|ned|neg|negative?|baisse|bajar|alas"
_REGULATION = "reg(ulation)?"


def _price(core: str, beside: str, *others: str) -> Synonyms:
    """The product's name beside a word for price, or beside a currency."""
    beside_price = f"(?=.*(?:{PRICE})){around(core, f'{PRICE}|{beside}', 5)}"
    plain = around(core, PRICE, 1)
    return Synonyms(
        (f"(?=.*(?:{PRICE})){plain}", beside_price, *others), "price", around(core, beside)
    )


def _reserve(core: str) -> Synonyms:
    return _price(core, f"{_CAPACITY}|clearing|settlement|{JOINING}", core)


def _sided(product: str, side: str) -> Synonyms:
    return _reserve(f"({product})({_CAPACITY})?({PRICE})?({side})|({side})({product})")


PRICES = Vocabulary(
    "prices",
    {
        **SERIES_FIELDS,
        "da_price": _price(
            f"da|dam|{_DAY_AHEAD}",
            f"{_ENERGY}|{_DAY_AHEAD}",
            "(da|dam|dayahead|spot)(auction|market)?",
        ),
        "rt_price": _price(
            f"rt|rtm|{_REAL_TIME}",
            f"{_ENERGY}|{_SIDE}",
            f"rt|rtm|realtime|rebap({_SIDE})?",
            f"({PRICE})(shortage|surplus)|system(buy|sell)price|(actual)?poolprice",
        ),
        "reg_capacity_price": _reserve(f"{_REGULATION}(capacity|capability)"),
        "reg_performance_price": _reserve(f"{_REGULATION}(performance|movement)"),
        "mileage_ratio": Synonyms(),
        "reg_up_price": _reserve(f"{_REGULATION}up"),
        "reg_down_price": _reserve(f"{_REGULATION}(down|dn)"),
        "ramp_up_price": _reserve("ramp(ing)?up"),
        "ramp_down_price": _reserve("ramp(ing)?down"),
        "fcr_price": _price("fcr|prl", f"{_CAPACITY}|clearing|settlement|block", "fcr"),
        "fcr_n_price": _reserve("fcrn"),
        "fcr_d_up_price": _sided("fcrd", _UP),
        "fcr_d_down_price": _sided("fcrd", _DOWN),
        "afrr_up_price": _sided("afrr|srl", _UP),
        "afrr_down_price": _sided("afrr|srl", _DOWN),
        "id_price": _price(
            f"idm|idc|{_INTRADAY}",
            f"{_ENERGY}|continuous|weighted|average|avg|index",
            f"({_INTRADAY})(auction|market)?",
            # A bare `ID` is a row's number, so the short name needs the word for price.
            f"id(1|3|full)?({PRICE})",
        ),
        "value": Synonyms(
            (around(PRICE, _ENERGY), "locationalmarginalprice|0"),
            "price",
            "|value|wert|valeur|waarde|valor|verdi|vaerdi|varde|arvo",
        ),
        "location": Synonyms(
            (
                "locationname|pnodename|settlement(point|location)(name)?|busname|node(name)?"
                "|ancregion",
                "(bidding|price|delivery|market)?(zone|area)|hub|region(id)?|locale|bzn"
                "|(gebots|preis|bied)zone|marktgebiet|(el|pris|bud)?omrade|(macro)?zon[ae]|geoname|(tarjous)?alue",
                "locationid|pnodeid|ptid|nodeid",
                "country|series",
            )
        ),
    },
    PRICE_SOURCES,
)
_PER_BLOCK = re.compile(r"(?<![a-z])[km]w(?![a-z])(?![\W_]*(per[ _])?(h|hr|hour)(?![a-z]))", re.I)
_MARKETS = {
    "da_price": re.compile(f"dayahead|{_DAY_AHEAD.removesuffix('|j1')}"),
    "rt_price": re.compile(_REAL_TIME),
    "id_price": re.compile(_INTRADAY),
}


def price_called(text: str) -> str | None:
    """The price that a cell such as `FCR-D up` or `DayAhead` names."""
    heading = parse_heading(f"{text[:100]} price")
    names = (name for name in PRICE_COLUMNS if PRICES.fields[name].rank(name, heading) is not None)
    return next(names, None) or ("mileage_ratio" if heading.key == "mileageratioprice" else None)


def market_in(text: str) -> str | None:
    """`da_price`, `rt_price` or `id_price`, if a title speaks of just one of these."""
    key = parse_heading(text).key
    key = _MARKETS["id_price"].sub("intraday", key)  # `intradiario` is not `diario`.
    found = [name for name, words in _MARKETS.items() if words.search(key)]
    return found[0] if len(found) == 1 else None


def is_per_block(heading: str) -> bool:
    """Whether it says per MW, and not per MW and hour."""
    return bool(_PER_BLOCK.search(heading))
