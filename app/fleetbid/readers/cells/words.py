"""Words that headings are made of, as patterns for their keys: lower case and without accents.

The languages are English, French, German, Dutch, Spanish and the Nordic ones.
"""

START = (
    "start|started|starting|starts|begin|beginning|beginn|from|von|anfang|debut|van|vanaf|aanvang"
    "|inicio|inicial|comienzo|desde|fra|fran|startet|startad|startade|gestartet|gestart|borjan"
    "|alku|aloitus|alkamis|alkoi|demarrage|inizio|poczatek|zacatek"
)
END = (
    "end|ended|ending|ends|stop|stopped|stopp|finish|finished|until|to|till|ende|bis|beendet|fin"
    "|tot|eind|einde|gestopt|beeindigd|hasta|final|finalizacion|til|slut|slutt|sluttet|avsluttet"
    "|avslutad|afsluttet|loppu|lopetus|paattymis|paattyi|fine|fim|koniec|konec"
)
DATE = "date|day|dt|datum|tag|jour|dag|fecha|dia|dato|paiva|paivamaara|pvm"
CLOCK = (
    "time|timestamp|ts|zeit|zeitpunkt|zeitstempel|uhrzeit|heure|horodatage|horodate|tijd|tijdstip"
    "|hora|tid|tidspunkt|tidpunkt|tidsstempel|klokkeslett|klokkeslaet|klockslag|aika|aikaleima"
    "|kellonaika"
)
JOINING = (
    "at|on|of|and|de|d|du|del|la|los|l|et|y|und|der|des|am|um|en|op|og|och|av|for|s|loc|locale?"
)
SPAN = "interval|intervall|intervalle|intervalo|period|periode|periodo|zeitraum|mtu|isp|ptu"
OF_SPAN = (
    "delivery|valid|gultig|liefer|livraison|levering|leverans|entrega|trading|operating|market"
)
OF_TIME = f"{SPAN}|{OF_SPAN}|{DATE}|{CLOCK}|hour|{JOINING}"
PRICE = (
    "prices?|preise?|prix|pris(?:er)?|prijs|prijzen|precios?|preco|prezzo|hinta|cena|pret|lmps?|mcp"
)
# When a record was made, changed or paid is not when anything happened at a meter or a charger.
BOOKKEEPING = (
    "creat|creation|erstell|modif|updat|geandert|revis|publi[cs]|export|invoic|factur|paid|payment"
    "|sync|upload"
)


def around(core: str, beside: str, most: int = 4) -> str:
    """One of `core`, with a few of the words `beside` before and after it.

    The bound keeps a long heading from making the pattern try every way to cut it up.
    """
    return f"(?:{beside}){{0,{most}}}(?:{core})(?:{beside}){{0,{most}}}"
