"""What a dispatcher must know about the directives and the units' minimum times. None is broken in silence."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import combinations

import numpy as np

from optimizer.advice.alarms import period
from optimizer.advice.wording import capital, clock_time, named, unit_name
from optimizer.methods.phases import runs
from optimizer.problem.availability import Absence, steps_within
from optimizer.problem.holds import Hold, contradiction
from optimizer.problem.problem import Problem
from optimizer.problem.unit_times import History, Wait
from optimizer.station.solution import Solution
from schemas.directive import Directive
from schemas.errors import InputError
from schemas.forecast import Outage
from schemas.gas import Array
from schemas.recommendation import Action, Alarm, AlarmCode, Severity
from schemas.station import Station


def usable(station: Station, directives: Iterable[Directive]) -> tuple[list[Directive], list[Alarm]]:
    """A directive may outlive the element that it names, and must not stop the planning then."""
    fitting, alarms = [], []
    for directive in directives:
        try:
            fitting.append(directive.for_station(station))
        except InputError as error:
            message = f"{capital(named(directive))} does not fit the station, and is not obeyed: {error}."
            alarms.append(_alarm(AlarmCode.DIRECTIVE_UNUSABLE, "critical", message, directive))
    return fitting, alarms


def standing_alarms(holds: Sequence[Hold], mode: str, reported: Mapping[str, str], history: History) -> Iterator[Alarm]:
    """Those that need no plan: the plant against a directive, and two directives against each other."""
    now = history.now
    for hold, directive in _directives(holds):
        if hold.start <= 0 and (found := contradiction(directive, mode, reported, history)):
            message = f"The plant contradicts {named(directive)}: {found}."
            yield _alarm(AlarmCode.DIRECTIVE_CONTRADICTED, "warning", message, directive, now)
    for (one, firmer), (other, weaker) in combinations(_directives(holds), 2):
        start, end = max(one.start, other.start, 0), min(one.end, other.end)
        if start < end and _exclusive(one, other):
            time, until = (now + timedelta(seconds=s) if s < math.inf else None for s in (start, end))
            when = f" from {clock_time(time, now)}" if time and start else ""
            message = f"{capital(named(weaker))} conflicts with {named(firmer)}{when}. Withdraw one of them."
            yield _alarm(AlarmCode.DIRECTIVE_CONFLICT, "critical", message, weaker, time, until)


def limit_conflicts(directives: Iterable[Directive], limit: str) -> Iterator[Alarm]:
    for directive in directives:
        message = f"{capital(named(directive))} conflicts with a limit, which a plan without it would keep. {limit}"
        yield _alarm(AlarmCode.DIRECTIVE_CONFLICT, "critical", message, directive)


def broken_alarms(
    problem: Problem, solution: Solution, holds: Sequence[Hold], actions: list[Action]
) -> Iterator[Alarm]:
    choices, seconds = solution.choices, np.array([(time - problem.now).total_seconds() for time in problem.times])
    for hold in (hold for hold in holds if not hold.is_margin):
        for run in runs(hold.broken(seconds, choices.modes, choices.settings)):
            time, until = problem.times[run.start], problem.times[run.stop - 1]
            obstacle = _obstacle(problem, hold, holds, seconds, run)
            if isinstance(cause := hold.cause, Wait):
                message = (
                    f"{capital(unit_name(cause.unit))} should run until {clock_time(cause.over, problem.now)}. "
                    f"The plan cuts that short: {obstacle or 'it is needed to keep a limit'}."
                )
                fields = {"message": message, "element": cause.unit[0], "time": time, "until": until}
                yield Alarm.model_validate({"code": AlarmCode.MINIMUM_RUN_CUT, "severity": "warning"} | fields)
                continue
            if hold.is_obeyed and not run.start and actions and actions[0].switch_time > until:
                message = (
                    f"The plant obeys {named(cause)}, and no action changes that. The plan's figures "
                    f"{period(problem, run)} are those of the nearest mode, which does not."
                )
                yield _alarm(AlarmCode.DIRECTIVE_BROKEN, "warning", message, cause, time, until)
                continue
            late = not (obstacle or run.start) and run.stop < hold.steps(seconds).sum()
            why = obstacle or ("no switch can be made sooner" if late else "no plan was found that does")
            message = f"The plan does not keep {named(cause)} {period(problem, run)}: {why}."
            code = AlarmCode.DIRECTIVE_CONFLICT if obstacle else AlarmCode.DIRECTIVE_BROKEN
            yield _alarm(code, "warning" if late else "critical", message, cause, time, until)


def absence_words(problem: Problem, absence: Absence) -> str:
    unit, cause = unit_name(problem.network.unit_ids[absence.unit]), absence.cause
    if isinstance(cause, Outage):
        start, end = (clock_time(time, problem.now) for time in (cause.from_time, cause.until))
        return f"{unit} is out from {start} until {end}"
    if isinstance(cause, Wait):
        rests = cause.over > problem.now
        return f"{unit} must rest until {clock_time(cause.over, problem.now)}" if rests else f"{unit} must warm up"
    return f"{unit} has tripped"


def _obstacle(problem: Problem, hold: Hold, holds: Sequence[Hold], seconds: Array, run: slice) -> str | None:
    """What leaves the hold no mode in these steps: one thing if that is enough, or else all that narrow the choice."""
    network, rivals = problem.network, {}
    if not (wanted := hold.modes & network.mode_usable).any():
        return "no operation mode that can be used allows it"
    for absence in problem.absences:
        if steps_within(seconds, absence.start, absence.end)[run].any():
            rivals[absence_words(problem, absence)] = ~network.mode_units[:, absence.unit]
    for other, directive in _directives(holds):
        if other is not hold and other.steps(seconds)[run].any():
            rivals[f"{named(directive)} holds"] = other.modes & (other.settings & hold.settings).all()
    narrowing = {words: modes for words, modes in rivals.items() if (wanted & ~modes).any()}
    if (wanted & np.all([wanted, *narrowing.values()], axis=0)).any():
        return None
    return next((words for words, modes in narrowing.items() if not (wanted & modes).any()), " and ".join(narrowing))


def _exclusive(one: Hold, other: Hold) -> bool:
    each = one.modes.any() and other.modes.any()
    return bool(each and not ((one.modes & other.modes).any() and (one.settings & other.settings).all()))


def _directives(holds: Iterable[Hold]) -> list[tuple[Hold, Directive]]:
    return [(hold, hold.cause) for hold in holds if isinstance(hold.cause, Directive) and not hold.is_margin]


def _alarm(
    code: AlarmCode,
    severity: Severity,
    message: str,
    directive: Directive,
    time: datetime | None = None,
    until: datetime | None = None,
) -> Alarm:
    element = directive.compressor_station or directive.element
    return Alarm(
        code=code, severity=severity, message=message, element=element, directive=directive.id, time=time, until=until
    )
