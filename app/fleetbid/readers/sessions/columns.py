"""What charging back ends call the fields of a session."""

from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.table.columns import Vocabulary
from fleetbid.readers.table.sources import Source

_OF = "(session|transaction|charg(e|ing)(session|event)?|date|time|datetime|datum|lade)?"
_WHEN = (
    "(at|on|day|date|time|datetime|timestamp|ts|dt|datum|zeit|zeitpunkt|tijd|tid|dato|tidspunkt)?"
)
_FRENCH = "(date|heure|dateheure|dateetheure)?(de|d)?"
_SOC = "(soc|stateofcharge)"
_TIME = "(time|duration|hours)"
_TIME_UNIT = "(in)?(h|hr|hrs|hours?|std|min|mins|minutes?|s|sec|secs|seconds?|hhmm(ss)?|hmm(ss)?)?"
_ID = "(id|no|number|uid)?"


def _moment(plug: str, session: str, french: str) -> Synonyms:
    """Plugging in or out comes before the start or end of charging, which may lie between."""
    return Synonyms((f"{_OF}({plug}){_WHEN}", f"{_OF}({session}){_WHEN}", f"{_FRENCH}({french})"))


def _power(*patterns: str, with_unit: str | None = None) -> Synonyms:
    return Synonyms(patterns, "power", with_unit)


def _share(*patterns: str) -> Synonyms:
    return Synonyms(patterns, "share")


_FIELDS = {
    "vehicle_id": Synonyms(
        (
            f"(vehicle|car|ev|fahrzeug){_ID}|vin|licen[cs]eplate|kennzeichen",
            f"(user|driver|customer){_ID}",
            f"(idtag|rfid|rfidtag|tag|token|auth|card|startcard|badge){_ID}|uuidbadge",
        )
    ),
    "arrival": _moment(
        "arrival|arrived?|(start)?plug(ged)?in|(plug)?connect(ed|ion|ionstart)?|ankunft",
        "start|started|begin|beginn|from|von",
        "debut|arrivee",
    ),
    "arrival_date": Synonyms(("(session)?(date|day)|datum|dato",)),
    "arrival_timezone": Synonyms(("starttimezone", "timezone|tz")),
    "departure": _moment(
        "departure|departed|(end)?plug(ged)?out|unplug(ged)?|(plug)?disconnect(ed|ion)?"
        "|connectionend|abfahrt",
        "end|ended|stop|stopped|finish|finished|until|to|ende|bis|eind|einde|slutt",
        "fin|depart",
    ),
    "departure_date": Synonyms(),
    "departure_timezone": Synonyms(("endtimezone",)),
    "duration": Synonyms(
        (
            f"(connect(ed|ion)|plug(ged)?in|dwell|stay|parking){_TIME}{_TIME_UNIT}",
            f"((total|session)?duration|(total|session)time|stay|duree|dauer|duur){_TIME_UNIT}",
        )
    ),
    "charging_time": Synonyms((f"(active)?charg(e|ing){_TIME}{_TIME_UNIT}",)),
    "charging_end": Synonyms(("donechargingtime",)),
    "energy_kwh": Synonyms(
        (
            "(total|session|charged?|charging|delivered|consumed|geladene|l)?(energy|energie|energi)"
            "(session|total|delivered|supplied|provided|charged|consumed|used|added|needed)?(ac)?",
            "(energy|total)?(consumption|verbrauch|verbruik|forbruk|consommation)|(lade|energie)menge",
        ),
        "energy",
        with_unit="|total|el|charged?|usage|used|consumed|volume|amount|quantity|needed|session",
    ),
    "capacity_kwh": Synonyms(("(battery|energy)(capacity|size)",), "energy", with_unit="battery"),
    "soc_arrival": _share(
        f"{_SOC}(at|on)?(arrival|start|in)|(arrival|start|starting|initial){_SOC}"
    ),
    "soc_target": _share(
        f"target{_SOC}",
        f"{_SOC}(at|on)?(departure|end|stop|out)|(departure|end|ending|final){_SOC}",
    ),
    "max_charge_kw": _power(
        "(max|maximum)(charge|charging)power|(charger|rated|evse)(max)?power",
        "(max|maximum|peak)power(ac)?|pmax",
        with_unit="max|charger",
    ),
    "min_charge_kw": _power("(min|minimum)(charge|charging)power"),
    "max_discharge_kw": _power("(max|maximum)(discharge|discharging)power"),
    "efficiency": _share(),
    "soc_min": _share(f"(min|minimum){_SOC}"),
    "soc_max": _share(f"(max|maximum){_SOC}"),
    "soc_reserve": _share(f"reserve{_SOC}"),
    "wear_cost_per_mwh": Synonyms(quantity="price"),
    "control": Synonyms(),
    "connector_id": Synonyms(("connector(no|number)?|portnumber",)),
    "transaction_id": Synonyms(),
    "site": Synonyms(),
    "charge_point_id": Synonyms(),
    "soc_now": _share(),
    "delivered_kwh": Synonyms(quantity="energy"),
    "measured_at": Synonyms(),
    "location": Synonyms(("(site|location|depot|garage)(name|id)?", "station(name|id)?")),
}
_SOURCES = (
    Source(
        "ACN-Data",
        marks=("connectiontime", "disconnecttime", "donechargingtime"),
        fields={"energy_kwh": "delivered"},
    ),
    Source(
        "OCPI",
        marks=("startdatetime", "totalenergy", "cdrtokenuid|authid|totalcostexclvat"),
        fields={
            "energy_kwh": "totalenergy",
            "vehicle_id": "cdrtokenuid|authid",
            "connector_id": "cdrlocationconnectorid",
        },
        timezone="UTC",
    ),
)
SESSIONS = Vocabulary("sessions", _FIELDS, _SOURCES)
