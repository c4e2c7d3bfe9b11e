"""What an operator asks for, as a directive."""

import secrets
from datetime import UTC, datetime, timedelta

from schemas.directive import Directive, latest, standing
from schemas.errors import InputError, quote
from schemas.recommendation import Recommendation
from schemas.station import Station
from streams.console.display import Display
from streams.console.logbook import Logbook


def known_directives(plan: Recommendation | None, book: Logbook) -> list[Directive]:
    """The plan's, and what has been sent since."""
    return latest([*book.directives, *(plan.directives if plan else ())])


def directive_from(
    asked: object, station: Station, display: Display, author: str | None, known: list[Directive], now: datetime
) -> Directive:
    """The station, the author and the time of issue are not the asker's to choose."""
    if not isinstance(asked, dict):
        raise InputError(f"directive: expected an object with fields, got {quote(asked)}")
    name = asked.get("id") or f"console-{secrets.token_hex(3)}"
    # Of an hour that comes twice, the period takes in both.
    period = {end: display.time_of(end, asked.get(end), latest=end == "until") for end in ("from", "until")}
    issued_at = max([datetime.now(UTC), *(old.issued_at + timedelta(seconds=1) for old in known if old.id == name)])
    own = {"station": station.id, "id": name, "issued_at": issued_at, "author": author}
    directive = Directive.parse_strictly(asked | period | own).for_station(station)
    if directive.withdrawn and name not in [old.id for old in standing(known, now)]:
        raise InputError(f"id: no directive {quote(name)} stands; it has ended, or was withdrawn")
    if not directive.withdrawn and directive.until and directive.until <= now:
        raise InputError("until: that time has passed")
    return directive
