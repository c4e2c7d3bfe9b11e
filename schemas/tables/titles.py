"""What the usual titles of columns mean, in English and German."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

FIELDS = {
    "inflow": "inflows",
    "outflow": "inflows",
    "pressure": "pressures",
    "pressuremin": "pressures_min",
    "pressuremax": "pressures_max",
    "price": "prices",
}
VALUES = ("value", "wert", "amount", "menge", "flow", "durchfluss", "nomination", "nominierung", "quantity")
LABELS = (
    "series",
    "name",
    "point",
    "node",
    "location",
    "tag",
    "dataitem",
    "pointlabel",
    "variable",
    "item",
    "reihe",
    "zeitreihe",
    "punkt",
    "netzpunkt",
    "knoten",
    "messstelle",
)
QUANTITIES = ("quantity", "kind", "type", "variable", "grösse", "groesse", "art", "typ")
UNITS = ("unit", "units", "uom", "einheit")
DIRECTIONS = ("direction", "directionkey", "richtung", "flussrichtung")
ZONES = ("timezone", "zeitzone", "tz", "utcoffset")
ENTRY, EXIT = ("entry", "in", "einspeisung"), ("exit", "out", "ausspeisung")
TOTALS = ("total", "totals", "sum", "summe", "gesamt")
_ASIDES = re.compile(
    r"(remark|note|comment)s?|(bemerk|anmerk)ung(en)?|kommentare?|hinweise?|notiz(en)?|stat(us|e)|quality|weekday|wochentag"
    r"|#|index|idx|id|row|zeile|pos|(lfd)?\.?n[or]\.?|unnamed:\d+"
)

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]+)\]|\(((?:[^()]|\([^()]*\))+)\)|\sin\s+(\S+))")
_STARTS, _ENDS = "from|start|starting|begin|beginn|beginning|von|ab|anfang", "to|until|till|end|ending|ende|bis"
_TIMES = "time|date|day|hour|period|intervall?|zeit|datum|tag|stunde|applicablefor|^ts$|^dt$"
_FILLERS = "stamp|punkt|stempel|uhr|raum|orts|gas|valid|gültig|delivery|liefer|local|lokale?|and|und|of|use|forecast"
_TIME_TITLE = re.compile(f"(?:{_STARTS}|{_ENDS}|{_TIMES}|{_FILLERS})+")
_ZONE = re.compile(r"(?<![a-z])(utc|gmt|cet/cest|mez/mesz|ces?t|mes?z)(?![a-z])(\s*[+-]\d{1,2}(?::?\d\d)?)?")
_LONGEST_TITLE, _LONGEST_TIME_TITLE = 300, 30


def spaced(name: str) -> str:
    """As it looks: without case, and with one plain space for any run of blanks."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\0", " ").split()).casefold()


def folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name)).casefold()


def name_and_unit(title: str) -> tuple[str, str | None]:
    """
    >>> name_and_unit("Bacton (IUK) (bar(g))"), name_and_unit("Menge in kWh")
    (('Bacton (IUK)', 'bar(g)'), ('Menge', 'kWh'))
    """
    match = _BRACKETED.fullmatch(title) if len(title) < _LONGEST_TITLE else None
    return (match[1], (match[2] or match[3] or match[4]).strip()) if match else (title, None)


def key(title: str) -> str:
    """The title with no unit, case or spacing."""
    return folded(name_and_unit(title)[0])


def names_a_series(title: str) -> bool:
    return ":" in title and folded(title.partition(":")[0]) in FIELDS


def is_aside(title: str) -> bool:
    """An index or remarks."""
    return bool(_ASIDES.fullmatch(folded(title)))


@dataclass(frozen=True)
class TimeTitle:
    word: str
    zone: str | None
    """As the end of a time would have it, or the name of a zone with summer time."""

    @property
    def is_end(self) -> bool:
        return bool(re.search(f"^({_ENDS})|({_ENDS})$", self.word)) and not re.search(_STARTS, self.word[:4])

    @property
    def is_day(self) -> bool:
        return bool(re.search("day|tag|dat(e|um)|applicablefor", self.word)) and not re.search("time|zeit", self.word)

    @property
    def is_gas_day(self) -> bool:
        return self.is_day and ("gas" in self.word or self.word in ("applicablefor", "dayofuse"))


@lru_cache(maxsize=1024)
def any_time_title(title: str) -> TimeTitle:
    text, zone = title.casefold(), None
    if found := _ZONE.search(text):
        text = text.replace(found[0], "")
        # CET alone may or may not follow summer time, so it settles nothing.
        zone = f"UTC{(found[2] or '').strip()}" if found[1] in ("utc", "gmt") else None
        zone = "Europe/Berlin" if "/" in found[1] else zone
    return TimeTitle(re.sub(r"[\W_]", "", name_and_unit(text)[0]), zone)


def time_title(title: str) -> TimeTitle | None:
    """None unless the title is a usual one for times.

    >>> [bool(time_title(title)) for title in ("Datum/Uhrzeit", "periodTo", "time_utc", "Generated Time", "gas")]
    [True, True, True, False, False]
    """
    if len(title) > _LONGEST_TITLE or names_a_series(title):
        return None
    found = any_time_title(title)
    usual = len(found.word) < _LONGEST_TIME_TITLE and _TIME_TITLE.fullmatch(found.word)
    telling = usual and re.search(f"{_STARTS}|{_ENDS}|{_TIMES}", found.word)
    return found if telling or (found.zone and not found.word) else None
