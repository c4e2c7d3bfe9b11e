"""How far the plant has followed the advice: what is done, and what is overdue."""

from collections.abc import Container, Iterator
from datetime import datetime, timedelta

from optimizer.advice.changes import is_same
from optimizer.advice.wording import clock_time, headline
from optimizer.procedures.headers import Settings
from schemas.recommendation import Action, Alarm, AlarmCode, Instruction, Recommendation

# A state may be read a moment before a prompt dispatcher's first move shows.
_GRACE = timedelta(seconds=90)
_PAUSE = timedelta(minutes=10)
# An action that is due within this only waits for the grid.
AT_ONCE = timedelta(minutes=20)


def with_progress(
    action: Action, reported: Settings, moving: Container[str], previous: Recommendation | None, now: datetime
) -> Action:
    """For the plan's first action. The `moving` elements are between two settings."""
    twin = next((old for old in previous.to_do[:1] if is_same(old, action)), None) if previous else None
    if previous is None or twin is None:
        return action
    if action.procedure and (done := _done_steps(twin.procedure, action.procedure, reported, moving)):
        left = [step for step in action.procedure if step.model_copy(update={"done": True}) not in done]
        action = action.model_copy(update={"procedure": done + left, "under_way": True})
        action = begun_now(action, now) if action.start_time > now else action
        return action if any(step.element in moving for step in left) else _stalled(action, twin, previous, now)
    due = twin.overdue_since or twin.start_time
    if action.under_way or due >= now or action.start_time > now + AT_ONCE:
        return action
    return begun_now(action, now).model_copy(update={"overdue_since": due})


def _stalled(action: Action, twin: Action, previous: Recommendation, now: datetime) -> Action:
    """Nothing moves. It is overdue well after it was to end, or once no step has been done for long."""
    due = twin.end_time + _PAUSE
    if [step for step in action.procedure if step.done] == [step for step in twin.procedure if step.done]:
        since = next((alarm.since for alarm in previous.alarms if alarm.code == AlarmCode.UNKNOWN_MODE), None) or now
        due = twin.overdue_since or min(due, since + max(action.end_time - action.start_time, _PAUSE))
    return action.model_copy(update={"overdue_since": due}) if due < now else action


def begun_now(action: Action, now: datetime) -> Action:
    return action.model_copy(update={"start_time": now, "end_time": now + (action.end_time - action.start_time)})


def _done_steps(
    advised: list[Instruction], left: list[Instruction], reported: Settings, moving: Container[str]
) -> list[Instruction]:
    """The moves that the positions show, with their stops and waits, and the starts that come before them."""
    pending = {step.element for step in left}
    moved = {s.element for s in advised if s.kind == "move" and reported.get(s.element or "") == s.setting} - pending
    last = max(
        (index for index, step in enumerate(advised) if step.element in moved or step.element in moving), default=0
    )
    return [
        step.model_copy(update={"done": True})
        for index, step in enumerate(advised)
        if step.element in moved or (index < last and step.unit and step.kind != "stop_unit")
    ]


def overdue_alarms(actions: list[Action], now: datetime) -> Iterator[Alarm]:
    for action in actions:
        if action.overdue_since and now - action.overdue_since > _GRACE:
            progress = "finished" if action.under_way else "begun"
            message = f"Due at {clock_time(action.overdue_since, now)}, and not {progress}: {headline(action)}."
            yield Alarm(code=AlarmCode.ACTION_OVERDUE, severity="warning", message=message, time=action.overdue_since)
