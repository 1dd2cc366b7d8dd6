"""The price files of exchanges and grid operators, and of the libraries that fetch them."""

from fleetbid.readers.table.sources import Source

_CENTRAL_EUROPE = "Europe/Brussels"


def _ercot(marks: tuple[str, ...], fields: dict[str, str], kinds: dict[str, str]) -> Source:
    return Source(
        "ERCOT",
        marks=("deliverydate", *marks),
        fields={
            "hour_ending": "hourending|deliveryhour",
            "quarter": "deliveryinterval",
            "repeated_hour": "dstflag|repeatedhourflag",
            **fields,
        },
        timezone="America/Chicago",
        day_first=False,
        # A load zone is listed twice: its plain price is read, not the energy-weighted one.
        keep={"settlementpointtype": "(?!.*EW$).*"},
        kind_columns=("ancillarytype",) if kinds else (),
        kinds=kinds,
    )


def _pjm(marks: tuple[str, ...], fields: dict[str, str], kinds: dict[str, str]) -> Source:
    return Source(
        "PJM",
        marks=("datetimebeginning", *marks),
        fields=fields,
        day_first=False,
        keep={"rowiscurrent": "true|1|wahr|vrai", "service": "reg.*"},
        kind_columns=("ancillaryservice",) if kinds else (),
        kinds=kinds,
    )


PRICE_SOURCES = (
    _pjm(
        ("ancillaryservice", "value"),
        {"value": "value"},
        {
            "reg_capacity_price": ".*regulation capability",
            "reg_performance_price": ".*regulation (performance|mileage)",
            "mileage_ratio": ".*mileage ratio",
        },
    ),
    _pjm(
        (),
        {
            "da_price": "totallmpda",
            "rt_price": "totallmprt",
            "reg_capacity_price": "regccp|rmccp|capabilityclearingprice",
            "reg_performance_price": "regpcp|rmpcp|performanceclearingprice",
        },
        {},
    ),
    Source(
        "NYISO",
        marks=("timestamp", "ptid"),
        fields={
            "da_price": "lbmp",
            "reg_capacity_price": "nycaregulationcapacity",
            "reg_performance_price": "nycaregulationmovement",
            "location": "name",
        },
        timezone="America/New_York",
        day_first=False,
        real_time_by_ends=True,
    ),
    _ercot(("deliveryinterval", "settlementpointprice"), {"rt_price": "settlementpointprice"}, {}),
    _ercot(
        ("hourending", "ancillarytype"),
        {"value": "mcpc"},
        {"reg_up_price": "regup", "reg_down_price": "regdn"},
    ),
    _ercot(
        ("hourending", "dstflag|repeatedhourflag|settlementpoint|regup"),
        {"da_price": "settlementpointprice|lmp"},
        {},
    ),
    Source(
        "CAISO",
        marks=("intervalstarttime", "marketrunid", "xmldataitem"),
        fields={"value": "|value|prc"},  # The column headed MW holds the price.
        kind_columns=("marketrunid", "xmldataitem"),
        kinds={
            "da_price": "dam lmp_prc",
            "rt_price": "(rtm|rtpd) lmp_prc",
            "reg_up_price": "dam ru_clr_prc",
            "reg_down_price": "dam rd_clr_prc",
        },
    ),
    Source(
        "ENTSO-E",
        marks=("mtu", "dayaheadprice"),
        day_first=True,
        # Sequence 2 is a separate, earlier auction in Germany and Austria.
        keep={"sequence": "(?!.*[2-9]).*"},
    ),
    Source(
        "Nord Pool",
        marks=("deliverystart", "deliveryend", "(sys|[a-z]{2,3}[1-5]?)price"),
        day_first=True,
        location_in_heading=r"(.+?)[ _]price\b.*",
    ),
    Source(
        "Nord Pool",
        marks=("hours", "sys|se[1-4]|dk[12]|oslo"),
        timezone=_CENTRAL_EUROPE,
        day_first=True,
        location_in_heading=r"(?!hours$|date$)(.+)",
    ),
    Source(
        "SMARD",
        marks=(
            "datum(von)?|(start)?date",
            "(deutschland|germany)luxem.*|(?!pr).*(auflosungen|resolutions)",
        ),
        timezone="Europe/Berlin",
        location_in_heading=r"(.+?) ?\[.*/MWh\].*",
    ),
    Source(
        "gridstatus",
        marks=("intervalstart", "market", "lmp|spp"),
        fields={"value": "lmp|spp", "time": "intervalstart"},
        kind_columns=("market",),
        kinds={"da_price": "day_ahead.*|dam", "rt_price": "real_time.*|rtm"},
    ),
)
