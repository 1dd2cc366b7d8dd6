"""What charging back ends call the fields of a session."""

from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.cells.words import CLOCK, DATE, END, JOINING, START, around
from fleetbid.readers.table.columns import Vocabulary
from fleetbid.readers.table.sources import Source

_SESSION = (
    "car|session|transaction|charge|charging|event|lade|ladung|ladevorgangs?|sitzungs?|transaktions?"
    "|recharge|laad|sessie|transactie|sesion|carga|recarga|ladd|laddning(ens)?|okt|ladning|opladning"
    "|lataus|latauksen|connexion|conexion"
)
_BESIDE = f"{_SESSION}|{DATE}|{CLOCK}|{JOINING}"
_ENERGY = "energy|energie|energi|energia"
_AMOUNT = (
    "total|totale?|totaal|totalt|gesamt|session|charged?|charging|delivered|consumed|supplied"
    "|provided|used|added|needed|dispensed|transferred|ac|geladene?|lade|abgegebene|menge|delivree"
    "|consommee|fournie|chargee|geleverde?|entregada|consumida|suministrada|cargada|ladet|laddad"
    "|levert|levererad|ladattu|l|de|d"
)
_SOC = "(soc|stateofcharge)"
_TIME = "(time|duration|hours)"
_TIME_UNIT = "(in)?(h|hr|hrs|hours?|std|min|mins|minutes?|s|sec|secs|seconds?|hhmm(ss)?|hmm(ss)?)?"
_ID = "id|no|nr|number|nummer|numero|uid"
_SITE = "site|location|depot|garage|standort|lieu|emplacement|locatie|ubicacion|anlegg|plats|sted"
_NAME = "name|naam|nom|nombre|navn|namn"


def _id(things: str, words: str = _ID) -> str:
    return f"(({words})(de|du|del)?)?({things})s?({words})?"


def _moment(plug: str, session: str) -> Synonyms:
    """Plugging in or out comes before the start or end of charging, which may lie between."""
    return Synonyms((around(plug, _BESIDE, 3), around(session, _BESIDE)))


def _meter(when: str) -> str:
    meter = "meter(value|reading)?|value|zahlerstand|meterstand|malerstand|matarstallning"
    return f"({meter})({when})|({when})({meter})"


def _power(*patterns: str, with_unit: str | None = None) -> Synonyms:
    return Synonyms(patterns, "power", with_unit)


def _share(*patterns: str) -> Synonyms:
    return Synonyms(patterns, "share")


_FIELDS = {
    "vehicle_id": Synonyms(
        (
            _id(
                "vehicle|car|ev|fahrzeug|vehicule|voertuig|vehiculo|kjoretoy|koretoj|fordon|ajoneuvo"
            )
            + "|vin|(licen[cs]e|number)plate|kennzeichen|immatriculation|kenteken|matricula|regnr",
            _id(
                "user|driver|customer|participant|benutzer|nutzer|fahrer|utilisateur|conducteur|gebruiker"
                "|bestuurder|usuario|conductor|bruker|bruger|anvandare|kayttaja"
            ),
            _id("idtag|rfid|rfidtag|tag|token|auth|card|startcard|badge|ladekarte|laadpas|tarjeta")
            + "|uuidbadge",
        )
    ),
    "arrival": _moment(
        "arrival|arrived?|(start)?plug(ged)?in|(plug)?connect(ed|ion|ionstart)?|ankunfts?|eingesteckt"
        "|einsteck|angesteckt|arrivee|branchement|connexion|aankomst|aangesloten|llegada|conexion"
        "|ankomst|tilkoblet|tilkobling|tilsluttet|inkopplad|ansluten|saapumis",
        START,
    ),
    "arrival_date": Synonyms((f"(session|lade)?({DATE})",)),
    "arrival_timezone": Synonyms(("starttimezone", "timezone|tz|zeitzone")),
    "departure": _moment(
        "departure|departed|(end)?plug(ged)?out|unplug(ged)?|(plug)?disconnect(ed|ion)?"
        "|connectionend|abfahrts?|ausgesteckt|aussteck|abgesteckt|depart"
        "|vertrek|losgekoppeld|salida|avreise|afgang|avgang|avresa|frakoblet|frakobling"
        "|urkopplad|frankopplad|lahto",
        END,
    ),
    "departure_date": Synonyms(),
    "departure_timezone": Synonyms(("endtimezone",)),
    "duration": Synonyms(
        (
            f"(connect(ed|ion)|plug(ged)?in|dwell|stay|parking){_TIME}{_TIME_UNIT}",
            f"((total|session)?duration|(total|session)time|stay|duree|dauer|duur|duracion"
            f"|varighet|varighed|varaktighet|kesto|standzeit){_TIME_UNIT}",
        )
    ),
    "charging_time": Synonyms(
        (
            f"((active)?charg(e|ing){_TIME}|lade(dauer|zeit|tid)|laad(tijd|duur)|laddtid){_TIME_UNIT}",
        )
    ),
    "charging_end": Synonyms(("donechargingtime",)),
    "energy_kwh": Synonyms(
        (
            around(_ENERGY, _AMOUNT, 2),
            around(
                "consumption|verbrauch|verbruik|forbruk|forbrug|forbrukning|consommation|consumo"
                "|kulutus|lademenge",
                f"{_ENERGY}|total|totale|totaal|gesamt|strom|el|de|d",
                2,
            ),
        ),
        "energy",
        with_unit=f"|el|usage|volume|amount|quantity|{_AMOUNT}",
    ),
    "meter_start": Synonyms((_meter(f"{START}|anfangs"),), "energy"),
    "meter_stop": Synonyms((_meter(END),), "energy"),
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
        "(max|maximum|peak)power(ac)?|pmax|max(imale?)?(lade|laad)?(leistung|vermogen)"
        "|puissancemax(imale)?|potenciamax(ima)?|ma(x|ks)(imal)?effekt",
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
    "site": Synonyms((_id(_SITE, _NAME), _id(_SITE))),
    "charge_point_id": Synonyms(
        (
            _id("chargepoint|chargebox|charger|cp|(charging)?station"),
            _id("ladestation|ladesaule|ladepunkt|borne|laadpaal|laadpunt|cargador|lader|laddare"),
        )
    ),
    "evse_id": Synonyms(),
    "phases": Synonyms(("(numberof|number|num)phases|phasecount|phasen|fasen|fases|faser",)),
    "stated": Synonyms(),
    "firm": Synonyms(),
    "stated_departure": Synonyms(),
    "stated_energy_kwh": Synonyms(quantity="energy"),
    "charge_step_kw": Synonyms(quantity="power"),
    "charge_curve": Synonyms(),
    "trip_kwh": Synonyms(quantity="energy"),
    "soc_now": _share(),
    "delivered_kwh": Synonyms(quantity="energy"),
    "measured_at": Synonyms(),
    "location": Synonyms((_id(_SITE, f"{_NAME}|id"), "station(name|id)?")),
}
_SOURCES = (
    Source(
        "ACN-Data",
        marks=("connectiontime", "disconnecttime", "donechargingtime"),
        fields={
            "energy_kwh": "delivered",
            "stated_departure": "(userinputs0?)?requesteddeparture",
            "stated_energy_kwh": "(userinputs0?)?requested",
        },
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
    Source(
        "Zaptec",
        marks=("startdatetime", "commitenddatetime|commitmetadata"),
        fields={"energy_kwh": "energy"},
        timezone="UTC",
    ),
)
SESSIONS = Vocabulary("sessions", _FIELDS, _SOURCES)
