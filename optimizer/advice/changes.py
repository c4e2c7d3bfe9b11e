"""What changed since the previous recommendation."""

from datetime import datetime

from optimizer.advice.wording import clock_time, headline
from schemas.recommendation import Action, Change, Recommendation


def changes_since(
    previous: Recommendation | None, actions: list[Action], now: datetime, reached: str | None = None
) -> list[Change]:
    """An action whose time has come, or whose mode is `reached`, is not a change. Nor is an announced one's start."""
    if previous is None:
        return []
    late = [action for action in actions if action.overdue_since or action.under_way]
    old = [old for old in previous.to_do if old.switch_time > now or any(is_same(old, action) for action in late)]
    if old and old[0] is previous.to_do[0] and old[0].kind == "mode_change" and old[0].to_mode == reached:
        old.pop(0)
    new = {index: action for index, action in enumerate(actions) if not action.in_procedure}
    changes = []
    for same_time in (True, False):
        for index, action in list(new.items()):
            twin = next(
                (o for o in old if is_same(o, action) and (o.switch_time == action.switch_time or not same_time)), None
            )
            if twin is None:
                continue
            old.remove(twin)
            del new[index]
            if not (same_time or action in late):
                before, after = clock_time(twin.start_time, now), clock_time(action.start_time, now)
                message = f"Moved from {before} to {after}: {headline(action)}."
                changes.append(
                    Change(
                        kind="moved", message=message, time=min(twin.start_time, action.start_time), action_index=index
                    )
                )
    for index, action in new.items():
        message = f"New at {clock_time(action.start_time, now)}: {headline(action)}."
        changes.append(Change(kind="added", message=message, time=action.start_time, action_index=index))
    for action in old:
        message = f"No longer advised at {clock_time(action.start_time, now)}: {headline(action)}."
        changes.append(Change(kind="dropped", message=message, time=action.start_time))
    return sorted(changes, key=lambda change: change.time)


def is_same(one: Action, other: Action) -> bool:
    if one.kind == other.kind == "mode_change":
        return (one.from_mode, one.to_mode) == (other.from_mode, other.to_mode)
    return (one.kind, one.elements) == (other.kind, other.elements)
