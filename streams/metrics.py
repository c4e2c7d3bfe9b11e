"""Prometheus metrics. A label holds only a name from a station file or a word of ours, never a message's text."""

import math
import time
from collections import Counter as Tally
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from schemas.recommendation import AlarmCode, Recommendation, Status

INPUTS = ("state", "forecast")
OUTCOMES = ("accepted", "superseded", "duplicate", "late", "early", "rejected")
_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 60, 120)


@dataclass
class StationHealth:
    """What is known of a station that this worker owns. Times are epoch seconds."""

    since: float = field(default_factory=time.time)
    input_times: dict[str, float] = field(default_factory=dict)
    stale: dict[str, bool] = field(default_factory=dict)
    plan: Recommendation | None = None
    """The latest recommendation, without its steps."""
    line_packs: list[float] = field(default_factory=list)
    """At each of its steps."""
    planned_at: float | None = None


class Metrics(Collector):
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        self.stations: dict[str, StationHealth] = {}
        self.lag: Callable[[], dict[str, int]] = dict
        ProcessCollector(registry=registry)
        registry.register(self)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"gastwin_{name}", text, labels, registry=registry)

        def histogram(name: str, text: str, *labels: str) -> Histogram:
            return Histogram(f"gastwin_{name}", text, labels, buckets=_SECONDS, registry=registry)

        self.messages = counter("messages_total", "Input messages by what became of them.", "input", "outcome")
        self.plans = counter("plans_total", "Recommendations published.", "station", "status")
        self.warm_starts = counter("warm_starts_total", "Plans that started from the previous one.", "station")
        self.deadlines_missed = counter("deadlines_missed_total", "Solves in which time ran out.", "station")
        self.failed_programs = counter("failed_programs_total", "Programs that the solver failed on.", "station")
        self.solver_failures = counter("solver_failures_total", "Solver processes that crashed or hung.")
        self.solve_seconds = histogram("solve_seconds", "Solve time by stage; 'total' is the whole.", "stage")
        self.latency = histogram("input_to_plan_seconds", "From an input's arrival to the plan that covers it.")
        self.ready = Gauge("gastwin_ready", "1 when the table is recovered and the worker plans.", registry=registry)
        self.broken_files = Gauge(
            "gastwin_station_file_errors", "Station files that cannot be used.", registry=registry
        )
        self.directives_enabled = Gauge(
            "gastwin_directives_enabled", "0 if the worker may not create or read their topic.", registry=registry
        )
        self.directives_enabled.set(1)
        for kind in (*INPUTS, "directive"):
            for outcome in OUTCOMES:
                self.messages.labels(kind, outcome)

    def adopt(self, station: str) -> StationHealth:
        """Start a station's series at zero, so that the first increase of each is seen."""
        if station not in self.stations:
            self.stations[station] = StationHealth()
            for counter, labels in self._series(station):
                counter.labels(*labels)
        return self.stations[station]

    def release(self, station: str) -> None:
        if self.stations.pop(station, None):
            for counter, labels in self._series(station):
                counter.remove(*labels)

    def _series(self, station: str) -> list[tuple[Counter, tuple[str, ...]]]:
        plain = (self.warm_starts, self.deadlines_missed, self.failed_programs)
        return [*((c, (station,)) for c in plain), *((self.plans, (station, status)) for status in get_args(Status))]

    def record_withdrawal(self, plan: Recommendation) -> None:
        if health := self.stations.get(plan.station):
            health.plan, health.line_packs = plan, []

    def record_plan(self, plan: Recommendation, line_packs: list[float]) -> None:
        # The station may have been removed while its plan went out.
        if (health := self.stations.get(plan.station)) is None:
            return
        health.plan, health.line_packs, health.planned_at = plan, line_packs, time.time()
        self.plans.labels(plan.station, plan.status).inc()
        self.warm_starts.labels(plan.station).inc(plan.solver.warm_started)
        self.deadlines_missed.labels(plan.station).inc(plan.solver.timed_out)
        self.failed_programs.labels(plan.station).inc(plan.solver.failures)
        for stage, seconds in (plan.solver.stages | {"total": plan.solver.seconds}).items():
            self.solve_seconds.labels(stage).observe(seconds)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        families: list[GaugeMetricFamily] = []

        def gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
            families.append(GaugeMetricFamily(f"gastwin_{name}", text, labels=labels))
            return families[-1]

        lag = gauge("consumer_lag", "Messages not yet read.", "topic")
        input_age = gauge("input_age_seconds", "Age of the newest input by the wall clock.", "station", "input")
        stale = gauge("input_stale", "1 for a stale state, an expired forecast, or none at all.", "station", "input")
        plan_age = gauge("plan_age_seconds", "Time since the last plan, or since the station was taken on.", "station")
        status = gauge("plan_status", "1 for the status of the latest recommendation.", "station", "status")
        cost = gauge("plan_cost", "The latest plan's cost by part; 'total' is the whole.", "station", "part")
        changes = gauge("planned_mode_changes", "Mode changes in the latest plan.", "station")
        alarms = gauge("alarms", "Alarms in the latest recommendation.", "station", "code")
        directives = gauge("directives", "Directives in the latest recommendation.", "station", "holds")
        gap = gauge("plan_gap", "Largest gap between the last plan and the next measurement.", "station", "quantity")
        line_pack = gauge("line_pack_1000m3", "The gas in the pipes, at normal conditions.", "station")
        pipe_pack = gauge("pipeline_line_pack_1000m3", "The gas in one pipeline.", "station", "pipeline")
        planned_pack = gauge("planned_line_pack_1000m3", "The gas in the pipes at a planned step.", "station", "step")
        hold = gauge("hold_time_seconds", "Until a node falls to its minimum, or +Inf.", "station", "node", "case")
        for topic, count in self.lag().items():
            lag.add_metric([topic], count)
        now = time.time()
        for name, health in self.stations.items():
            lost = bool(health.plan and health.plan.loss_of_plant)
            for kind in INPUTS:
                stale.add_metric([name, kind], health.stale.get(kind, True) or (lost and kind == "state"))
            for kind, since in health.input_times.items():
                input_age.add_metric([name, kind], now - since)
            plan_age.add_metric([name], now - (health.planned_at or health.since))
            if (plan := health.plan) is None:
                continue
            for word in get_args(Status):
                status.add_metric([name, word], plan.status == word)
            for part, value in plan.objective or ():
                cost.add_metric([name, part], value)
            changes.add_metric([name], sum(action.kind == "mode_change" for action in plan.actions))
            raised = Tally(alarm.code for alarm in plan.alarms)
            for code in AlarmCode:
                alarms.add_metric([name, code.value], raised[code])
            holding = sum(directive.holds_at(plan.based_on.state_time) for directive in plan.directives)
            directives.add_metric([name, "now"], holding)
            directives.add_metric([name, "later"], len(plan.directives) - holding)
            if plan.current and plan.current.line_pack is not None:
                line_pack.add_metric([name], plan.current.line_pack)
                for pipe, pipeline in plan.current.pipelines.items():
                    pipe_pack.add_metric([name, pipe], pipeline.line_pack)
            for step, amount in enumerate(health.line_packs, 1):
                planned_pack.add_metric([name, str(step)], amount)
            for held in plan.hold_times:
                for case, seconds in (("unchanged", held.unchanged_s), ("tripped", held.tripped_s)):
                    hold.add_metric([name, held.node, case], math.inf if seconds is None else seconds)
            if plan.gap:
                gap.add_metric([name, "pressure_bar"], plan.gap.pressure_bar)
                gap.add_metric([name, "flow_1000m3_per_h"], plan.gap.flow_1000m3_per_h)
        return iter(families)
