"""Each alarm's identity, and since when it has stood."""

from collections import Counter

from schemas.recommendation import Recommendation


def with_onsets(plan: Recommendation, previous: Recommendation | None) -> Recommendation:
    earlier = {alarm.id: alarm.since for alarm in previous.alarms} if previous else {}
    alarms, seen = [], Counter[str]()
    for alarm in plan.alarms:
        name = ":".join(filter(None, [alarm.code, alarm.element, alarm.directive]))
        seen[name] += 1
        name += f"#{seen[name]}" * (seen[name] > 1)
        alarms.append(alarm.model_copy(update={"id": name, "since": earlier.get(name) or plan.based_on.state_time}))
    return plan.model_copy(update={"alarms": alarms})
