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
        "Nord Pool",
        marks=("deliverystart", "entryperarea.+"),
        location_in_heading=r"entryPerArea\.(.+)",
    ),
    Source(
        "SPP",
        marks=("intervalend", "settlementlocation(name)?", "lmp"),
        fields={"da_price": "lmp"},
        timezone="America/Chicago",
        day_first=False,
        real_time_under_an_hour=True,
    ),
    Source(
        "AEMO",
        marks=("settlementdate", "rrp|regionid|totaldemand"),
        fields={"end": "settlementdate", "rt_price": "rrp"},
        timezone="Etc/GMT-10",  # Market time is Brisbane's, in every region and all year.
        day_first=True,
        keep={"intervention": "0", "periodtype": "(?!forecast|pre).*"},
    ),
    Source(
        "ISO-NE",
        marks=("date", "hrend", "dalmp|rtlmp"),
        timezone="America/New_York",
        day_first=False,
        fills_skipped_hour=True,
    ),
    Source(
        "ISO-NE",
        marks=("hourending", "locationid", "locationalmarginalprice"),
        timezone="America/New_York",
        day_first=False,
    ),
    Source(
        "MISO",
        marks=("node", "type", "valuetype", "hourending"),
        timezone="Etc/GMT+5",
        day_first=False,
        keep={"valuetype": "lmp"},
    ),
    Source(
        "IESO",
        marks=("date", "hour", "hoep"),
        fields={"hour_ending": "hour", "rt_price": "hoep"},
        timezone="Etc/GMT+5",
    ),
    Source(
        "AESO",
        marks=("datehe", "price"),
        fields={"end": "datehe", "rt_price": "price"},
        timezone="America/Edmonton",
        day_first=False,
        stars_repeated_hour=True,
    ),
    Source(
        "Elexon",
        marks=("settlementdate", "settlementperiod"),
        fields={"date": "settlementdate", "period": "settlementperiod"},
        timezone="Europe/London",
        day_first=True,
        period_minutes=30,
    ),
    Source(
        "Electricity Authority",
        marks=("tradingdate", "tradingperiod", "pointofconnection"),
        fields={
            "period": "tradingperiod",
            "location": "pointofconnection",
            "rt_price": "(per)?megawatthour",
        },
        timezone="Pacific/Auckland",
        day_first=True,
        period_minutes=30,
    ),
    Source("OMIE", marks=("value|es",), title=r"\bOMI?E", timezone="Europe/Madrid", day_first=True),
    Source(
        "OPCOM",
        marks=("zonadetranzactionare|tradingzone", "interval"),
        fields={"da_price": "pret.*|.*clearingprice", "period": "interval"},
        timezone=_CENTRAL_EUROPE,
        day_first=True,
    ),
    Source("Energinet", marks=("(time|hour)dk", "pricearea"), keep={"auctiontype": "total"}),
    Source(
        "Svenska kraftnät",
        marks=("datum", "fcrnpris", "fcrd(upp|ned)?pris"),
        timezone="Europe/Stockholm",
    ),
    Source(
        "regelleistung.net",
        marks=("datefrom", "producttype|typeofreserves", "product(name)?"),
        fields={"time": "datefrom", "hour": "product(name)?"},
        timezone="Europe/Berlin",
        # A second tender only fills what the first left open.
        keep={"tendernumber": "1([.,]0)?"},
        kind_columns=("producttype|typeofreserves", "product(name)?"),
        kinds={
            "fcr_price": "(fcr|prl) negpos.*",
            "afrr_up_price": "(afrr|srl) pos.*",
            "afrr_down_price": "(afrr|srl) neg.*",
        },
        # aFRR is paid as bid, so the highest accepted bid is what an offer must not pass.
        location_in_heading=r"(.+?)[ _](?:settlement|marginal[ _])capacity[ _]price.*",
    ),
    Source(
        "Octopus",
        marks=("valueexcvat", "validfrom"),
        fields={"da_price": "valueexcvat"},
        price_unit="GBP pence per kWh",
    ),
    Source(
        "gridstatus",
        marks=("intervalstart", "market", "lmp|spp"),
        fields={"value": "lmp|spp", "time": "intervalstart"},
        kind_columns=("market",),
        kinds={"da_price": "day_ahead.*|dam", "rt_price": "real_time.*|rtm"},
    ),
)
