"""What a user can say about a file that the file does not say itself."""

from typing import Literal

from fleetbid.core.market.products import Product
from fleetbid.schema import TEXT_PATTERN, Model, Text, Zone, described


class ReadOptions(Model):
    """The query parameters of an upload."""

    columns: str | None = described(
        "Which heading holds which field, as field:heading pairs. `field:` leaves a field unread.",
        "arrival:Plug in,energy_kwh:El_kWh",
        default=None,
        max_length=4000,
        pattern=TEXT_PATTERN,
    )
    timezone: Zone | None = described(
        "The zone of times for which the file states none.", "Europe/Oslo", default=None
    )
    day_first: bool | None = described(
        "Whether 01/02/2026 is 1 February. Needed where the file does not tell.", True, default=None
    )
    energy_unit: str | None = described(
        "Wh, kWh or MWh, for energy, or a price per energy, under a heading with no unit.",
        "Wh",
        default=None,
        pattern=r"^[kKmM]?[wW][hH]$",
    )
    location: Text | None = described(
        "The node, zone or site to read, where a file holds several.", "WESTERN HUB", default=None
    )
    sheet: Text | None = described(
        "The worksheet, archived file or JSON list to read, where there are several.",
        "Prices",
        default=None,
    )
    currency: str | None = described(
        "The currency to read, where a file gives several. The market's if not given.",
        "EUR",
        default=None,
        pattern=r"^[A-Za-z]{3}$",
    )
    power_unit: str | None = described(
        "W, kW or MW, for power under a heading with no unit.",
        "W",
        default=None,
        pattern=r"^[kKmM]?[wW]$",
    )
    price_unit: Literal["per_mwh", "per_kwh", "cents_per_kwh", "per_mw_period"] | None = described(
        "For prices under a heading with no unit. per_mw_period is for reserves that are priced "
        "per MW for each row's whole interval, and not for an hour.",
        "per_kwh",
        default=None,
    )
    unit: str | None = described(
        "For meter data, load or awards with no unit: W, kW or MW for mean power; Wh, kWh or MWh "
        "for energy.",
        "kWh",
        default=None,
        pattern=r"^[kKmM]?[wW][hH]?$",
    )
    counter: bool | None = described(
        "Whether a meter's energy is a running count. Needed where the file does not tell.",
        True,
        default=None,
    )
    direction: Literal["net", "import"] | None = described(
        "Of a meter's imports and exports, read their difference, or the imports alone.",
        "net",
        default=None,
    )
    product: Product | None = described(
        "What was traded, for awards with no column that says so.", "energy", default=None
    )
    duration_unit: Literal["hours", "minutes", "seconds"] | None = described(
        "For the length of a stay, given as a number under a heading with no unit.",
        "hours",
        default=None,
    )
    decimal: Literal["point", "comma"] | None = described(
        "The decimal mark. Needed where the file does not tell.", "comma", default=None
    )
    encoding: str | None = described(
        "The code page of a file that is not Unicode.",
        "cp1250",
        default=None,
        pattern=r"^[A-Za-z0-9_-]{1,30}$",
    )
