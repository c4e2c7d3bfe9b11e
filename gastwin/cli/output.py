"""Text for people. Names and messages from files or topics are never read as markup or terminal codes."""

import re
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NoReturn

from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from optimizer.advice.wording import clock_time, headline, instructions
from schemas.base import format_time
from schemas.recommendation import Action, Control, Quantity, Recommendation
from schemas.setpoints import Setpoint
from streams.console.ranking import ranked_hold_times

stdout, stderr = Console(highlight=False), Console(stderr=True, highlight=False)

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_STYLES = {"ok": "bold", "degraded": "bold yellow", "no_plan": "bold red", "warning": "yellow", "critical": "bold red"}
_MOST_ALARMS = 8
_MOST_HOLD_TIMES = 3
_LINE_PACK_COLUMNS = 9
_DAYS_BY_NAME = 3

Line = tuple[int, str, str]


def say(text: str, style: str = "", indent: int = 0, console: Console = stdout) -> None:
    safe = Text(_CONTROL.sub("?", text), style)
    if console.is_terminal:
        console.print(Padding(safe, (0, 0, 0, indent), expand=False))
    else:
        console.print(" " * indent, safe, sep="", soft_wrap=True)


def warn(text: str) -> None:
    say(f"warning: {text}", "yellow", console=stderr)


def fail(text: str, status: int) -> NoReturn:
    say(f"error: {text}", "red", console=stderr)
    sys.exit(status)


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def show_plan(plan: Recommendation) -> None:
    for indent, text, style in _plan_lines(plan):
        say(text, style, indent)


def one_line(plan: Recommendation) -> str:
    now = plan.based_on.state_time
    following = next((action for action in plan.to_do if action.start_time >= now), None)
    then = f"next: {headline(following)} {_countdown(following.start_time, now)}" if following else "nothing to do"
    return f"{clock_time(now)}  {plan.station}  {plan.status}  in {plan.current_mode}, unchanged; {then}"


def control_text(quantity: Quantity, value: float, limits: Control | Setpoint) -> str:
    def amount(name: str, number: float) -> str:
        return f"{number:,.0f} × 1000 m³/h" if name == "flow" else f"{number:.2f} bar"

    overrides = [
        f"{name} {side} {amount(name, limit)}"
        for name, side, limit in (
            ("inlet", "at least", limits.inlet_pressure_min),
            ("outlet", "at most", limits.outlet_pressure_max),
            ("flow", "at most", limits.flow_max),
        )
        if limit is not None
    ]
    held = f"hold the {quantity.replace('_', ' ')} at {amount(quantity, value)}"
    return f"{held} ({', '.join(overrides)})" if overrides else held


def _when(time: datetime, now: datetime) -> str:
    """A horizon may hold the same time of day twice, and a directive may last for weeks."""
    day = time.astimezone(UTC)
    if abs(day - now).days >= _DAYS_BY_NAME:
        return f"{day:%Y-%m-%d} {clock_time(time)}"
    return clock_time(time) if day.date() == now.astimezone(UTC).date() else f"{day:%a} {clock_time(time)}"


def _duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def _countdown(time: datetime, now: datetime) -> str:
    seconds = (time - now).total_seconds()
    return f"in {_duration(seconds)}" if seconds > 30 else "now"


def _plan_lines(plan: Recommendation) -> Iterator[Line]:
    now, solver = plan.based_on.state_time, plan.solver
    yield 0, f"{plan.station} at {format_time(now)}: {plan.status}, in mode {plan.current_mode}", _STYLES[plan.status]
    changed = {change.action_index: change.kind for change in plan.changes}
    for index, action in enumerate(plan.actions):
        if not action.in_procedure:
            yield from _action_lines(action, now, changed.get(index))
    if plan.steps and not plan.actions:
        yield 2, f"Nothing to do until {_when(plan.steps[-1].time, now)}.", ""
    yield from ((2, change.message, "cyan") for change in plan.changes if change.kind == "dropped")
    yield from _directive_lines(plan)
    for alarm in plan.alarms[:_MOST_ALARMS]:
        yield 2, f"{alarm.severity.upper()}: {alarm.message}", _STYLES.get(alarm.severity, "dim")
    if len(plan.alarms) > _MOST_ALARMS:
        yield 2, f"And {count(len(plan.alarms) - _MOST_ALARMS, 'more alarm')}.", ""
    if plan.steps:
        yield from _control_lines(plan)
        yield from _unit_lines(plan)
        yield from _hold_lines(plan)
        yield from _line_pack_lines(plan)
    if plan.objective:
        if plan.energy_mwh or plan.objective.energy:
            shaft = "" if plan.energy_mwh is None else f" {plan.energy_mwh:,.1f} MWh at the shaft"
            cost = f" costs {plan.objective.energy:,.0f}" if plan.objective.energy else ""
            yield 2, f"Energy:{shaft}{',' * bool(shaft and cost)}{cost}.", ""
        bound = "" if solver.lower_bound is None else f", lower bound {solver.lower_bound:,.1f}"
        how = f"{solver.method}{', warm' * solver.warm_started}, {solver.seconds:.2f} s"
        yield 2, f"Cost {plan.objective.total:,.1f}{bound} ({count(len(plan.steps), 'step')}; {how}).", "dim"


def _directive_lines(plan: Recommendation) -> Iterator[Line]:
    now = plan.based_on.state_time
    for directive in plan.directives:
        later = directive.from_time if directive.from_time and directive.from_time > now else None
        period = [f" {word} {_when(time, now)}" for word, time in (("from", later), ("until", directive.until)) if time]
        remarks = ": ".join(filter(None, [directive.author, directive.note]))
        text = f"Directive {directive.id}: {directive.rule}{''.join(period)}{f' ({remarks})' * bool(remarks)}."
        yield 2, text, "dim" if later else "magenta"


def _unit_lines(plan: Recommendation) -> Iterator[Line]:
    now = plan.based_on.state_time
    if changes := [f"{change.unit} at {_when(change.time, now)}" for change in plan.unit_changes]:
        yield 2, f"Last started or stopped: {', '.join(changes)}.", "dim"


def _control_lines(plan: Recommendation) -> Iterator[Line]:
    first = plan.steps[0].time
    switches = any(action.switch_time == first for action in plan.actions)
    since = f", from {clock_time(first)}" if switches else ""
    for name, control in plan.controls.items():
        yield 2, f"{name}{since}: {control_text(control.quantity, control.value, control)}.", ""


def _hold_lines(plan: Recommendation) -> Iterator[Line]:
    horizon = (plan.steps[-1].time - plan.based_on.state_time).total_seconds()

    def lasts(seconds: float | None) -> str:
        return f"over {_duration(horizon).removesuffix(' 00 min')}" if seconds is None else _duration(seconds)

    holds = ranked_hold_times(plan)
    for hold in holds[:_MOST_HOLD_TIMES]:
        times = f"{lasts(hold.unchanged_s)} if nothing changes"
        # With no unit to trip, this would be read as a regulator's trip.
        if plan.steps[0].units or hold.tripped_s != hold.unchanged_s:
            times += f", {lasts(hold.tripped_s)} after a trip"
        yield 2, f"{hold.node} stays above {hold.pressure_min:.1f} bar for {times}.", ""
    if len(holds) > _MOST_HOLD_TIMES:
        yield 2, f"And {count(len(holds) - _MOST_HOLD_TIMES, 'more delivery point')}, none sooner.", ""


def _line_pack_lines(plan: Recommendation) -> Iterator[Line]:
    packs = {at.time: at.line_pack for at in (plan.current, *plan.steps) if at and at.line_pack is not None}
    if not packs:
        return
    now, lowest = plan.based_on.state_time, min(packs, key=packs.__getitem__)
    yield 2, f"Line pack in 1000 m³, lowest {packs[lowest]:,.0f} at {_when(lowest, now)}:", ""
    marks = [now + (max(packs) - now) * i / (_LINE_PACK_COLUMNS - 1) for i in range(_LINE_PACK_COLUMNS)]
    shown = sorted({min(packs, key=lambda time: abs(time - mark)) for mark in marks})
    yield 4, "".join(f"{time.astimezone(UTC):%H:%M}".rjust(8) for time in shown), "dim"
    yield 4, "".join(f" {packs[time]:7,.0f}" for time in shown), ""


def _action_lines(action: Action, now: datetime, change: str | None) -> Iterator[Line]:
    when = "under way" if action.under_way else _countdown(action.start_time, now)
    when = f"overdue since {_when(action.overdue_since, now)}" if action.overdue_since else when
    mark = {"added": "  [new]", "moved": "  [moved]"}.get(change or "", "")
    yield 2, f"{_when(action.start_time, now)} ({when}): {headline(action)}{mark}", "bold cyan" if change else "bold"
    if not action.procedure:
        yield from ((6, f"Do, {phrase}.", "") for phrase in instructions(action))
    for number, step in enumerate(action.procedure, start=1):
        yield 6, f"{number}. {step.text}{' Done.' * step.done}", "dim" if step.done else ""
    if action.reason:
        yield 6, f"Why: {action.reason.message}", "dim"
