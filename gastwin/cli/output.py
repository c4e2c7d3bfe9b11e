"""Text for people. Names and messages from files or topics are never read as markup or terminal codes."""

import re
import sys
from collections.abc import Iterator
from datetime import datetime
from typing import NoReturn

from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from optimizer.advice.wording import clock_time, headline, instructions
from schemas.base import format_time
from schemas.recommendation import Action, Recommendation

stdout, stderr = Console(highlight=False), Console(stderr=True, highlight=False)

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_STYLES = {"ok": "bold", "degraded": "bold yellow", "no_plan": "bold red", "warning": "yellow", "critical": "bold red"}
_MOST_ALARMS = 8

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
    following = next((action for action in plan.actions if action.start_time >= now), None)
    then = f"next: {headline(following)} {_countdown(following.start_time, now)}" if following else "nothing to do"
    return f"{clock_time(now)}  {plan.station}  {plan.status}  in {plan.current_mode}, unchanged; {then}"


def _countdown(time: datetime, now: datetime) -> str:
    hours, minutes = divmod(round((time - now).total_seconds() / 60), 60)
    return f"in {hours} h {minutes:02} min" if hours > 0 else f"in {minutes} min" if minutes and not hours else "now"


def _plan_lines(plan: Recommendation) -> Iterator[Line]:
    now, solver = plan.based_on.state_time, plan.solver
    yield 0, f"{plan.station} at {format_time(now)}: {plan.status}, in mode {plan.current_mode}", _STYLES[plan.status]
    changed = {change.action_index: change.kind for change in plan.changes}
    for index, action in enumerate(plan.actions):
        yield from _action_lines(action, now, changed.get(index))
    if plan.steps and not plan.actions:
        yield 2, f"Nothing to do until {clock_time(plan.steps[-1].time)}.", ""
    yield from ((2, change.message, "cyan") for change in plan.changes if change.kind == "dropped")
    for alarm in plan.alarms[:_MOST_ALARMS]:
        yield 2, f"{alarm.severity.upper()}: {alarm.message}", _STYLES.get(alarm.severity, "dim")
    if len(plan.alarms) > _MOST_ALARMS:
        yield 2, f"And {count(len(plan.alarms) - _MOST_ALARMS, 'more alarm')}.", ""
    if plan.objective:
        bound = "" if solver.lower_bound is None else f", lower bound {solver.lower_bound:,.1f}"
        how = f"{solver.method}{', warm' * solver.warm_started}, {solver.seconds:.2f} s"
        yield 2, f"Cost {plan.objective.total:,.1f}{bound} ({count(len(plan.steps), 'step')}; {how}).", "dim"


def _action_lines(action: Action, now: datetime, change: str | None) -> Iterator[Line]:
    when = "under way" if action.under_way else _countdown(action.start_time, now)
    mark = {"added": "  [new]", "moved": "  [moved]"}.get(change or "", "")
    yield 2, f"{clock_time(action.start_time)} ({when}): {headline(action)}{mark}", "bold cyan" if change else "bold"
    if action.kind == "mode_change":
        yield 6, f"Do: {'; '.join(instructions(action)) or 'no valve or unit moves'}.", ""
    if action.reason:
        yield 6, f"Why: {action.reason.message}", "dim"
