"""500 days in which the plant carries out the procedures, with faults: does following the advice do harm?

One day, with its story, is `python -m benchmarks.safety hall 7 --dispatcher late`.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime, timedelta
from itertools import cycle, islice
from random import Random
from typing import get_args

from benchmarks.harness import Row, Task, table
from benchmarks.sites import KINDS, site_scenario
from optimizer.advice.wording import clock_time, instructions
from optimizer.options import PlanOptions
from optimizer.planner import plan
from optimizer.plant.dispatcher import Habit
from optimizer.plant.judge import Harm
from optimizer.plant.loop import Tick
from optimizer.plant.simulator import Plant
from schemas.arcs import ACTIVE, Valve
from schemas.recommendation import Recommendation

_OPTIONS = PlanOptions(horizon="2x15m,1x30m,3x60m")
_CALM, _ALERT, _NOTICED = timedelta(hours=1), timedelta(minutes=10), timedelta(minutes=1)
_ALERT_FOR, _PLANT_STEP = timedelta(minutes=30), timedelta(minutes=5)
_FAULTS_A_DAY, _FORECAST_ERROR = 2, 0.03
_FIRST_SEED, _DAYS, _DAYS_A_TASK = 10_000, 500, 25
# A day on pipelines takes several times as long as another.
_MIX = [*["hall", "crossing", "storage", "gate"] * 5, "hall", "hall", "crossing", "trunk", "trunk"]


class Faults:
    """At seeded times a loaded unit trips, a regulator slams shut or a valve sticks. Repairs take 2 to 6 hours."""

    def __init__(self, plant: Plant, seed: int, hours: float) -> None:
        self._lineup, self._random = plant.lineup, Random(-seed)
        self._due = sorted(plant.time + self._hours(0.5, hours - 1) for _ in range(_FAULTS_A_DAY))
        self._repairs: dict[str, datetime] = {}
        self.count = Counter[str]()

    @property
    def times(self) -> list[datetime]:
        return self._due[:1]

    def strike(self) -> bool:
        """Whether a fault was due."""
        lineup, random = self._lineup, self._random
        for name in [name for name, due in self._repairs.items() if due <= lineup.time]:
            lineup.stuck.discard(name)
            # A repair does not restart a unit.
            if lineup.settings[name] != "run":
                lineup.tripped = [unit for unit in lineup.tripped if unit.compressor_station != name]
                del self._repairs[name]
        if is_due := bool(self._due) and self._due[0] <= lineup.time:
            self._due.pop(0)
            regulators = [name for name in lineup.station.regulators if lineup.settings[name] == ACTIVE]
            if (units := sorted(lineup.running_units())) and random.random() < 0.6:
                name, unit = random.choice(units)
                lineup.trip(name, unit)
                self.count["trips"] += 1
            elif regulators and random.random() < 0.5:
                lineup.slam_shut(name := random.choice(regulators))
                self.count["slammed shut"] += 1
            else:
                lineup.stuck.add(name := random.choice(list(lineup.station.arcs_of(Valve))))
                self.count["stuck valves"] += 1
            self._repairs[name] = lineup.time + self._hours(2, 6)
        return is_due

    def _hours(self, least: float, most: float) -> timedelta:
        return timedelta(minutes=round(60 * self._random.uniform(least, most)))


def run_day(
    kind: str, seed: int, dispatcher: Habit, hours: float = 24, on_tick: Callable[[Tick], None] = lambda tick: None
) -> Row:
    """A plan every hour, and at each event. It is every 10 minutes in a procedure and after a critical alarm."""
    plant, began = site_scenario(kind, seed).plant(dispatcher, _FORECAST_ERROR, seed), time.process_time()
    plant.longest_step, faults, end = _PLANT_STEP, Faults(plant, seed, hours), plant.time + timedelta(hours=hours)
    previous, counts, begun = None, Counter[str](), []
    while plant.time < end:
        if faults.strike():
            begun += plant.advance(_NOTICED)
        state, forecast = plant.measure(), plant.demand.forecast(plant.time)
        found = plan(plant.station, state, forecast, previous, _OPTIONS)
        on_tick(Tick(state, forecast, found, begun))
        previous = found if found.steps else previous
        counts.update(plans=1, no_plan=not found.steps)
        plant.follow(found)
        begun = plant.advance(min([_next_plan(plant, found), end, *faults.times]) - plant.time, _event_in(plant))
    worker, units, losses = plant.dispatcher, plant.lineup.units, [loss for loss in plant.judge.losses if loss.plans]
    counts.update(finished=worker.finished, left=worker.left, given_up=worker.given_up, losses=len(losses))
    counts.update(starts=units.starts, early_restarts=units.early_restarts, early_stops=units.early_stops)
    counts["without_alarm"] = sum(loss.without_alarm > 0 for loss in losses)
    counts["without_action"] = sum(loss.without_action > 0 for loss in losses)
    counts["futile"] = sum(0 < loss.without_action == loss.futile for loss in losses)
    counts.update(incident.harm + ", otherwise" * (not incident.step) for incident in plant.judge.incidents)
    findings = [
        *plant.judge.incidents,
        *(loss for loss in losses if loss.without_alarm or loss.without_action > loss.futile),
    ]
    return {
        "day": [kind, seed, dispatcher],
        "counts": {**counts, **faults.count},
        "findings": [", ".join(f"{key} {value}" for key, value in asdict(one).items()) for one in findings],
        "seconds": time.process_time() - began,
    }


def _next_plan(plant: Plant, found: Recommendation) -> datetime:
    now = plant.time
    alarms = (alarm for alarm in found.alarms if alarm.severity == "critical")
    if plant.dispatcher.is_busy or any(now < (alarm.since or now) + _ALERT_FOR for alarm in alarms):
        return now + _ALERT
    # Setpoints for a new setting come with the plans around its switch.
    times = [action.start_time - _NOTICED for action in found.actions] + [a.switch_time for a in found.actions]
    return min([now + _CALM, *(time for time in times if time >= now + _ALERT / 2)])


def _event_in(plant: Plant) -> Callable[[], bool]:
    """A procedure has ended, or a supply has been lost for a minute."""
    worker = plant.dispatcher
    ended = worker.finished, worker.left, worker.given_up

    def has_happened() -> bool:
        unseen = (loss for loss in plant.judge.lost.values() if not loss.plans)
        is_lost = any(plant.time >= loss.since + _NOTICED for loss in unseen)
        return is_lost or ended != (worker.finished, worker.left, worker.given_up)

    return has_happened


def run_days(days: list[tuple[str, int, Habit]]) -> Row:
    return {"days": [run_day(*day) for day in days]}


def tasks() -> list[Task]:
    seeds = range(_FIRST_SEED, _FIRST_SEED + _DAYS)
    days = list(zip(cycle(_MIX), seeds, cycle(get_args(Habit)), strict=False))
    firsts = range(0, _DAYS, _DAYS_A_TASK)
    return [(f"day {n + 1}", run_days, (list(islice(days, n, n + _DAYS_A_TASK)),)) for n in firsts]


def report(rows: list[Row]) -> str:
    days, habits = [day for row in rows for day in row["days"]], get_args(Habit)
    totals = {habit: Counter[str]() for habit in habits}
    for day in days:
        totals[day["day"][2]].update(day["counts"] | {"days": 1})
    labels = {name: name.capitalize() for name in ("days", "plans", "trips", "slammed shut", "stuck valves", "starts")}
    labels |= {
        "no_plan": "No plan",
        "finished": "Procedures finished",
        "left": "Left half done",
        "given_up": "Given up",
    }
    labels |= {harm: f"By an advised step: {harm}" for harm in get_args(Harm)}
    labels |= {f"{harm}, otherwise": f"By no step: {harm}" for harm in get_args(Harm)[:3]}
    labels |= {"losses": "Supplies lost", "without_alarm": "With a plan that had no alarm"}
    labels |= {
        "without_action": "With a plan that had no action for now",
        "futile": "Of those, only when none could help",
    }
    labels |= {"early_restarts": "Restarts inside the least rest", "early_stops": "Stops inside the least run"}
    lines = [
        [label, *(counts := [totals[habit][name] for habit in habits]), sum(counts)] for name, label in labels.items()
    ]
    findings = "".join(f"- {' '.join(map(str, day['day']))}: {text}\n" for day in days for text in day["findings"])
    minutes = sum(day["seconds"] for day in days) / 60
    return f"{table(['Dispatcher', *habits, 'All'], lines)}\nIt took {minutes:.0f} core-minutes.\n\n{findings}"


def _tell(tick: Tick) -> None:
    state = tick.state
    print(clock_time(state.time), state.operation_mode or state.elements, state.regulators, state.inflows)
    for alarm in tick.plan.alarms:
        print(f"    {alarm.severity}: {alarm.message}")
    for action in tick.plan.to_do[:1]:
        print(f"    At {clock_time(action.start_time)}, {action.to_mode}: {'; '.join(instructions(action))}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=run_day.__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("seed", type=int)
    parser.add_argument("--dispatcher", choices=get_args(Habit), default="prompt")
    print(run_day(**vars(parser.parse_args()), on_tick=_tell))
