"""The planner's sentences in the site's units and time zone. Names and quoted text stay as they are."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, time, timedelta

from optimizer.advice.wording import clock_time
from schemas.base import format_time, parse_time
from schemas.errors import InputError
from schemas.recommendation import Alarm, AlarmCode, Recommendation
from schemas.station import Station
from streams.console.display import STANDARD_FLOW, Display, Measure

_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?"
_QUANTITY = re.compile(
    rf"(?<![\w.:-])(?:(?P<first>{_NUMBER})(?P<link> to | of ))?(?P<last>{_NUMBER}) (?P<unit>bar|× 1000 m³/h)\b"
)
_CLOCK = re.compile(r"\b(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) )?(?P<clock>(?:[01]\d|2[0-3])(?::[0-5]\d){1,2}) UTC\b")
_DATED = re.compile(r"\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")
# A difference of pressures is the same in bara and barg. These words show that a number is one.
_BEFORE_DIFFERENCE = re.compile(r"\b(?:by|by up to|by about|rated for|grow to about|across .* is at most) $")
_AFTER_DIFFERENCE = re.compile(r" (?:below|above|higher|lower|across|off)\b")
_QUOTED = r"(?<!\w)'[^']*'(?!\w)"
# These quote an input in order to question its unit.
_ABOUT_UNITS = (AlarmCode.STATE_IMPLAUSIBLE, AlarmCode.FORECAST_IMPLAUSIBLE, AlarmCode.UNITS_ASSUMED)
_LATELY = timedelta(hours=4)


def users_words(station: Station, plan: Recommendation | None) -> list[str]:
    """What a sentence may quote of the station file, the directives and the state's sender."""
    words = [*station.nodes, *station.arcs, *station.operation_modes, *station.fence_groups]
    words += [word for arc in station.compressor_stations.values() for word in (*arc.units, *arc.configurations)]
    for directive in plan.directives if plan else ():
        words += filter(None, [directive.id, directive.author, directive.note])
    for alarm in plan.alarms if plan else ():
        words += [alarm.message] * is_senders(alarm)
    return [word for word in words if any(pattern.search(word) for pattern in (_QUANTITY, _CLOCK, _DATED))]


def is_senders(alarm: Alarm) -> bool:
    return alarm.code == AlarmCode.SIGNAL_FAULT or (alarm.code, alarm.severity) == (AlarmCode.STATE_STALE, "critical")


def _replace(pattern: re.Pattern[str], by: Callable[[re.Match[str]], str], text: str, kept: Iterable[str]) -> str:
    spans = [found.span() for word in (_QUOTED, *map(re.escape, kept)) for found in re.finditer(word, text)]

    def unless_kept(found: re.Match[str]) -> str:
        return found[0] if any(start <= found.start() and found.end() <= end for start, end in spans) else by(found)

    return pattern.sub(unless_kept, text)


def dated(text: str, now: datetime, about: Iterable[datetime | None] = (), kept: Iterable[str] = ()) -> str:
    """With its times of day as whole times. `about` are times that the sentence is known to be about.

    >>> dated("Short from 01:00 UTC.", datetime(2026, 1, 15, 18, tzinfo=UTC))
    'Short from 2026-01-16T01:00:00Z.'
    """
    known = set(about)

    def whole(found: re.Match[str]) -> str:
        today = datetime.combine(now.astimezone(UTC).date(), time.fromisoformat(found["clock"]), UTC)
        days = [today + timedelta(days=days) for days in range(-7, 8)]
        fitting = [day for day in days if found[0] == clock_time(day, now)] or days
        return format_time(min(fitting, key=lambda day: (day not in known, day < now - _LATELY, abs(day - now))))

    return _replace(_CLOCK, whole, text, kept)


def local_time(display: Display, when: datetime, now: datetime | None) -> str:
    """With the day where it is not that of `now`."""
    local = when.astimezone(display.zone)
    clock = local.strftime("%H:%M:%S %Z" if local.second else "%H:%M %Z")
    if now is None or abs(when - now) > timedelta(days=3):
        return f"{local:%Y-%m-%d} {clock}"
    return clock if local.date() == now.astimezone(display.zone).date() else f"{local:%a} {clock}"


def localised(
    text: str, display: Display, now: datetime | None, kept: Iterable[str] = (), code: str | None = None
) -> str:
    """For a `dated` text."""

    def clock(found: re.Match[str]) -> str:
        try:
            return local_time(display, parse_time(found[0]), now)
        except InputError:
            return found[0]

    def quantity(found: re.Match[str]) -> str:
        measure = display.flow
        if found["unit"] == "bar":
            before, after = found.string[: found.start()], found.string[found.end() :]
            is_difference = _BEFORE_DIFFERENCE.search(before) or _AFTER_DIFFERENCE.match(after)
            measure = display.difference if is_difference else display.pressure
        numbers = [_converted(number, measure) for number in found.group("first", "last") if number]
        return f"{(found['link'] or '').join(numbers)} {'× ' * measure.name[0].isdigit()}{measure.name}"

    if code not in _ABOUT_UNITS:
        text = _replace(_QUANTITY, quantity, text, kept)
    return _replace(_DATED, clock, text, kept)


def _converted(number: str, measure: Measure) -> str:
    if (measure.size, measure.zero) == (STANDARD_FLOW.size, 0):
        return number
    value = float(number.replace(",", ""))
    # A round limit in bara is not round in barg.
    decimals = max(len(number.partition(".")[2]), 2 * bool(measure.zero)) + measure.more_decimals
    return f"{measure.of(value):z,.{max(decimals, 0)}f}"


class Sentences:
    """The sentences of one plan."""

    def __init__(self, station: Station, plan: Recommendation, display: Display) -> None:
        self._display, self._now, self._kept = display, plan.based_on.state_time, users_words(station, plan)
        self._times = [time for outage in plan.outages for time in (outage.from_time, outage.until)]

    def __call__(self, text: str, *about: datetime | None, code: str | None = None) -> str:
        whole = dated(text, self._now, [*about, *self._times], self._kept)
        return localised(whole, self._display, self._now, self._kept, code)

    def of_alarm(self, alarm: Alarm) -> str:
        return self(alarm.message, alarm.time, alarm.until, code=alarm.code)


def local_plan(station: Station, plan: Recommendation, display: Display) -> Recommendation:
    """Only its sentences differ."""
    say = Sentences(station, plan, display)
    alarms = [alarm.model_copy(update={"message": say.of_alarm(alarm)}) for alarm in plan.alarms]
    changes = [change.model_copy(update={"message": say(change.message, change.time)}) for change in plan.changes]
    actions = []
    for action in plan.actions:
        reason = action.reason and action.reason.model_copy(
            update={"message": say(action.reason.message, action.reason.time)}
        )
        steps = [step.model_copy(update={"text": say(step.text)}) for step in action.procedure]
        actions.append(action.model_copy(update={"reason": reason, "procedure": steps}))
    return plan.model_copy(update={"alarms": alarms, "changes": changes, "actions": actions})
