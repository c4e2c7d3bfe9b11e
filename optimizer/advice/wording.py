"""Plain words for times and actions."""

from datetime import UTC, datetime, timedelta

from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN
from schemas.directive import Directive
from schemas.recommendation import Action, Move

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_NEARLY_A_DAY = timedelta(hours=20)
_VERBS = {OPEN: "open", CLOSED: "close", BYPASS: "bypass", ACTIVE: "regulate with"}


def clock_time(time: datetime, now: datetime | None = None) -> str:
    """With the weekday where the time alone could mean today or tomorrow.

    >>> clock_time(datetime(2026, 1, 16, 9, tzinfo=UTC), now=datetime(2026, 1, 15, 6, tzinfo=UTC))
    'Fri 09:00 UTC'
    """
    time = time.astimezone(UTC)
    day = f"{_WEEKDAYS[time.weekday()]} " if now and abs(time - now) >= _NEARLY_A_DAY else ""
    return day + time.strftime("%H:%M:%S UTC" if time.second else "%H:%M UTC")


def clock_period(first: datetime, last: datetime, now: datetime) -> str:
    """Where the end has a weekday, a start without one would be read as today.

    >>> now = datetime(2026, 1, 15, 22, tzinfo=UTC)
    >>> clock_period(now + timedelta(hours=19), now + timedelta(hours=24), now)
    'from Fri 17:00 UTC to Fri 22:00 UTC'
    """
    if first == last:
        return f"at {clock_time(first, now)}"
    needs_day = last - now >= _NEARLY_A_DAY and first.astimezone(UTC).date() != now.astimezone(UTC).date()
    return f"from {clock_time(first, first - _NEARLY_A_DAY if needs_day else now)} to {clock_time(last, now)}"


def named(directive: Directive) -> str:
    return f"directive {directive.id} ({directive.rule})"


def unit_name(unit: tuple[str, str]) -> str:
    return f"unit {unit[1]} of {unit[0]}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def headline(action: Action) -> str:
    if action.kind == "mode_change" and action.from_mode == action.to_mode:
        return f"bring the station into {action.to_mode}"
    if action.kind == "mode_change":
        return f"switch from {action.from_mode} to {action.to_mode}"
    return "; ".join(_moves(action.elements))


def instructions(action: Action) -> list[str]:
    """A phrase for each step of the procedure. Without one, as in a plan of 0.1, the moves have no order."""
    if not action.procedure and not action.in_procedure:
        units = (("start", action.start_units), ("stop", action.stop_units))
        phrases = [f"{verb} unit {u.unit} of {u.compressor_station}" for verb, some in units for u in some]
        moves = "; ".join([*_moves(action.elements), *phrases])
        return [f"in an order that the site must work out: {moves}"] if moves else []
    return [step.text[0].lower() + step.text[1:-1] + " (done)" * step.done for step in action.procedure]


def _moves(moves: list[Move]) -> list[str]:
    phrases = [
        f"{verb} {', '.join(elements)}"
        for setting, verb in _VERBS.items()
        if (elements := [move.element for move in moves if move.to_setting == setting])
    ]
    return phrases + [f"set {move.element} to {move.to_setting}" for move in moves if move.to_setting not in _VERBS]
