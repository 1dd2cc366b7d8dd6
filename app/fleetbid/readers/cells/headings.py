"""A heading says three things: what its column holds, in which unit, and in which time zone."""

import re
from dataclasses import dataclass
from functools import lru_cache

from fleetbid.readers.cells.units import Quantity, Unit, split_unit
from fleetbid.readers.cells.words import PRICE
from fleetbid.readers.cells.zones import standard_zone

LONGEST_HEADING = 200
# In a heading, the name of a winter time stands for its region's clock all year.
_ZONES = {
    "UTC": "utc gmt",
    "Etc/GMT-10": "aest",
    "Australia/Sydney": "aedt",
    "Pacific/Auckland": "nzt nzdt",
    "Europe/Brussels": "cet cest mez mesz",
    "Europe/Helsinki": "eet eest",
    "Europe/Lisbon": "wet",
    "Europe/London": "bst",
    "America/New_York": "ept est edt",
    "America/Chicago": "cpt cst cdt",
    "America/Denver": "mpt mst mdt",
    "America/Los_Angeles": "ppt pst pdt",
}
_ZONE_OF_WORD = {word: zone for zone, words in _ZONES.items() for word in words.split()}
_FIXED_ZONE = re.compile(r"(?:utc|gmt) ?([+-]\d\d?)(?::?(\d\d))?", re.I)
_NAMED_ZONE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/]+")
_JOINED_UTC = re.compile(r"^(utc|gmt)|(utc|gmt)$", re.I)
_WINTER_WORDS = {"cet", "mez", "eet", "wet", "est", "cst", "mst", "pst"}
_AMERICAN_TIME = re.compile(
    r"(?<!australian )(eastern|central|mountain|pacific)(?: (standard|prevailing))? time", re.I
)
_ZONE_IN_TITLE = re.compile(
    r"(?:time ?zone|zeitzone|tijdzone|tidsz?s?one?|fuseau horaire|zona horaria"
    r"|(?:time|timestamp|hour|zeite|tijde|tide)[snr](?:-ending)?(?: (?:are|is|sind|given|in))+)"
    r"\W{1,3}([\w/+:-]+(?:(?: standard| prevailing)? time)?)",
    re.I,
)
# A bidding zone, as `SCA|AT`, `SE3` or `(DE-LU)`.
_COUNTRIES = "AT|BE|BG|CH|CZ|DE|EE|ES|FI|FR|GB|GR|HR|HU|IE|IT|LT|LU|LV|NL|PL|PT|RO|SI|SK"
_PLACE = re.compile(
    r"[A-Z]{3}\|([\w-]+)|(?<![A-Za-z])((?i:no[1-5]|se[1-4]|dk[12])|(?:NO|SE|DK)_\d)(?!\d)"
    rf"|(?<![A-Za-z])((?:{_COUNTRIES})(?:[-_/](?:{_COUNTRIES}))*)(?![A-Za-z])"
)
# Run together, `date de connexion` and `date déconnexion` would be one key.
_IN_KEY = dict.fromkeys(["deconnexion", "debranchement", "desconexion"], "unplug") | {"local": ""}
_SAYS_PRICE = re.compile(PRICE)


@dataclass(frozen=True)
class Heading:
    text: str
    key: str
    """Its letters and digits in lower case, without the unit and the zone."""
    unit: Unit
    zone: str | None
    is_winter_time: bool = False
    """The zone is named by its winter time alone, and so may keep it all year."""

    @property
    def place(self) -> tuple[str, "Heading"] | None:
        """The bidding zone that it names, and the heading without it."""
        found = _PLACE.search(self.text)
        if not found:
            return None
        rest = f"{self.text[: found.start()]} {self.text[found.end() :]}"
        return next(filter(None, found.groups())), parse_heading(rest)

    @property
    def says_price(self) -> bool:
        return bool(self.unit.currency or self.unit.cents or _SAYS_PRICE.search(self.key))


@dataclass(frozen=True)
class Synonyms:
    """The headings that stand for one field, as patterns for their keys, the best first."""

    patterns: tuple[str, ...] = ()
    quantity: Quantity = "plain"
    with_unit: str | None = None
    """Keys that mean this field only beside a unit, as in `Total kWh`; for a price, a currency."""

    def rank(self, field: str, heading: Heading) -> int | None:
        """Zero for the field's own name, more for each later synonym, None for another heading."""
        if not heading.unit.fits(self.quantity):
            return None
        own = parse_heading(field)
        if heading.key == own.key and (heading.unit.measure or not own.unit.measure):
            return 0
        patterns, keys, has_unit = self.patterns, [heading.key], bool(heading.unit.measure)
        if self.quantity == "price":
            if has_unit and not heading.says_price and "per" not in heading.text.lower():
                return None  # `aFRR up (MW)` is a volume.
            has_unit = bool(heading.unit.currency or heading.unit.cents)
            if heading.says_price and (place := heading.place):
                keys.append(place[1].key)
        if self.with_unit is not None and has_unit:
            patterns = (*patterns, self.with_unit)
        fits = (any(_compiled(pattern).fullmatch(key) for key in keys) for pattern in patterns)
        return next((n for n, fit in enumerate(fits, 1) if fit), None)


_compiled = lru_cache(maxsize=None)(re.compile)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    zone: str | None = None
    rest = text
    if fixed := _FIXED_ZONE.search(text):
        zone, rest = f"{fixed[1]}:{fixed[2] or '00'}", _FIXED_ZONE.sub(" ", text)
    elif named := _NAMED_ZONE.search(text):
        zone, rest = named[0], _NAMED_ZONE.sub(" ", text)
    elif spelt := _AMERICAN_TIME.search(text):
        zone, rest = _ZONE_OF_WORD[f"{spelt[1][0].lower()}pt"], _AMERICAN_TIME.sub(" ", text)
        zone = standard_zone(zone) if (spelt[2] or "").lower() == "standard" else zone
    unit, words = split_unit(_JOINED_UTC.sub(" utc ", rest.replace("WET/WEST", "WET")))
    names = [word for word in words if word in _ZONE_OF_WORD]
    key = "".join(_IN_KEY.get(word, word) for word in words if word not in _ZONE_OF_WORD)
    if zone or not names:
        return Heading(text, key, unit, zone)
    # The last name counts, so that GMT/BST is London and not UTC.
    return Heading(text, key, unit, _ZONE_OF_WORD[names[-1]], set(names) <= _WINTER_WORDS)


def zone_in_title(title: str) -> str | None:
    """From `Time zone: UTC` or `All hours are Eastern Standard Time`, not a date of issue."""
    found = _ZONE_IN_TITLE.search(title)
    return parse_heading(found[1]).zone if found else None


def compact(text: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return "".join(filter(str.isalnum, text.casefold()))
