"""The commands that run a simulated plant."""

import contextlib
import os
import shutil
import signal
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Option

from gastwin.cli.file_options import (
    DateOrder,
    DayStart,
    Decimal,
    Interpolation,
    Mapping,
    MissingDays,
    RepeatedHour,
    Timezone,
)
from gastwin.cli.options import Broker, Prefix
from gastwin.cli.output import count, one_line, say, show_plan, warn
from optimizer.advice.wording import clock_time, headline
from schemas.spelling import Spelling
from streams.settings import ConsoleSettings, KafkaSettings

if TYPE_CHECKING:
    from gastwin.demo.scenario import Scenario
    from optimizer.plant.loop import Tick
    from optimizer.plant.simulator import Plant

StationOption = Annotated[
    Path | None, Option("--station", help="A station file. Default: the example.", metavar="FILE")
]
Hours = Annotated[float | None, Option(help="Stop after this many simulated hours.", metavar="N", min=0)]
Interval = Annotated[float, Option(help="Simulated minutes between states.", metavar="MINUTES", min=0.1, max=60)]
Speed = Annotated[
    float | None,
    Option(
        help="Simulated seconds per second; 0 is no limit. Default: 200, or 0 with --hours.",
        metavar="N",
        min=0,
        show_default=False,
    ),
]
Nominations = Annotated[
    Path | None,
    Option("--forecast", help="The nominations to run on, to their end. Default: a day that repeats.", metavar="FILE"),
]
FirstState = Annotated[
    Path | None, Option("--state", help="The state to start from. Default: a steady one.", metavar="FILE")
]
Start = Annotated[str | None, Option(help="When to start. Default: the forecast's first time.", metavar="TIME")]
Dispatcher = Annotated[
    Literal["prompt", "late", "half-finishing", "absent"],
    Option(help="A late one begins each action after 20 minutes. A half-finishing one leaves it for 30."),
]
Error = Annotated[
    float, Option(help="How far the true offtakes stray from the forecast.", metavar="PERCENT", min=0, max=50)
]
Seed = Annotated[int, Option(help="For the forecast error and the meters' noise.", metavar="N", min=0)]
_WATCHABLE_SPEED = 200
_USUAL_ERROR_PERCENT = 2
_DAY_AHEAD = "4x15m,23x60m"
_AUTHOR = "desk 1"


def demo(
    station_file: StationOption = None,
    broker: Annotated[str | None, Option(help="Use this broker, not the embedded one.", metavar="HOST:PORT")] = None,
    hours: Hours = None,
    interval: Interval = 5,
    speed: Speed = None,
    port: Annotated[
        int, Option(help="The console's port. Default: a free one.", metavar="N", min=0, max=65535, show_default=False)
    ] = 0,
    forecast: Nominations = None,
    state: FirstState = None,
    start: Start = None,
    dispatcher: Dispatcher = "prompt",
    forecast_error: Error = _USUAL_ERROR_PERCENT,
    seed: Seed = 0,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    repeated_hour: RepeatedHour = None,
    decimal: Decimal = None,
    interpolation: Interpolation = None,
    day_start: DayStart = None,
    missing_days: MissingDays = None,
    mapping: Mapping = None,
) -> None:
    """Try it all on a simulated plant. This runs a broker, a worker and the console, and needs nothing else."""
    from gastwin.demo.example import EXAMPLE_STATION
    from gastwin.demo.loop import kafka_loop
    from gastwin.demo.processes import server
    from gastwin.demo.scenario import read_scenario
    from optimizer.station.pipelines import pipeline_pipes
    from streams.console.access import is_loopback
    from streams.embedded import embedded_broker

    path = station_file or EXAMPLE_STATION
    spelling = Spelling(timezone, date_order, repeated_hour, decimal, day_start, missing_days, mapping)
    scenario = read_scenario(station_file, forecast, state, start, spelling, interpolation, warn)
    station, plant = scenario.station, scenario.plant(dispatcher, forecast_error / 100, seed)
    # SIGTERM must unwind too, or the servers would outlive the demo.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gastwin-demo-")))
        (stations := folder / "stations").mkdir()
        shutil.copy(path, stations / f"station{'.json' if path.suffix.lower() == '.json' else '.yaml'}")
        settings = KafkaSettings.load(broker=broker or stack.enter_context(embedded_broker()))
        if broker and "topic_prefix" not in settings.model_fields_set:
            # A shared broker may serve a real plant, and holds the later times of an earlier demo.
            settings = settings.model_copy(update={"topic_prefix": f"gastwin-demo-{uuid.uuid4().hex[:6]}"})
        shared = {"broker": settings.broker, "topic_prefix": settings.topic_prefix, "stations": str(stations)}
        shared |= {"replay": "true", "log_level": "info", "port": "0", "solvers": "1", "partitions": "1"}
        given = ConsoleSettings.load(broker=settings.broker, stations=stations)
        is_open_on_loopback = is_loopback(given.host) and not (given.guards_access or given.console_local_author)
        if pipeline_pipes(station):
            # Whether to pack the lines or to stop a unit depends on the next day's peak.
            shared["horizon"] = os.environ.get("GASTWIN_HORIZON") or _DAY_AHEAD
        say(
            f"Starting a worker for {station.id} on {settings.broker}, topics {settings.topic_prefix}.* (Ctrl-C stops)."
        )
        worker = stack.enter_context(server(["serve"], shared, folder))
        desk = {"port": str(port)} | ({"console_local_author": _AUTHOR} if is_open_on_loopback else {})
        console = stack.enter_context(server(["console"], shared | desk, folder))
        say(f"Console: {console.wait_for('listening')['address']}/", "bold")
        say(f"Metrics: {worker.wait_for('listening')['address']}/metrics")
        worker.wait_for("ready")

        def keep_running() -> None:
            for name, one in {"worker": worker, "console": console}.items():
                if one.revive():
                    say(f"The {name} was stopped, and starts again.", "bold")

        ticks = kafka_loop(plant, settings, timedelta(minutes=interval), keep_running)
        _narrate(scenario, plant, stack.enter_context(contextlib.closing(ticks)), hours, speed, keep_running)


def simulate(
    station_file: StationOption = None,
    broker: Broker = None,
    topic_prefix: Prefix = None,
    hours: Hours = None,
    interval: Interval = 5,
    speed: Speed = None,
    forecast: Nominations = None,
    state: FirstState = None,
    start: Start = None,
    dispatcher: Dispatcher = "prompt",
    forecast_error: Error = _USUAL_ERROR_PERCENT,
    seed: Seed = 0,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    repeated_hour: RepeatedHour = None,
    decimal: Decimal = None,
    interpolation: Interpolation = None,
    day_start: DayStart = None,
    missing_days: MissingDays = None,
    mapping: Mapping = None,
) -> None:
    """Run the simulated plant alone. The worker must have been started with --replay."""
    from gastwin.demo.loop import first_free_day, kafka_loop
    from gastwin.demo.scenario import read_scenario

    settings = KafkaSettings.load(broker=broker, topic_prefix=topic_prefix)
    spelling = Spelling(timezone, date_order, repeated_hour, decimal, day_start, missing_days, mapping)
    scenario = read_scenario(station_file, forecast, state, start, spelling, interpolation, warn)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    scenario = scenario.starting_at(first_free_day(settings, scenario.station.id, scenario.start_time))
    plant = scenario.plant(dispatcher, forecast_error / 100, seed)
    with contextlib.closing(kafka_loop(plant, settings, timedelta(minutes=interval))) as ticks:
        _narrate(scenario, plant, ticks, hours, speed)


def _narrate(
    scenario: "Scenario",
    plant: "Plant",
    ticks: Iterable["Tick"],
    hours: float | None,
    speed: float | None,
    meanwhile: Callable[[], None] = lambda: None,
) -> None:
    from optimizer.planner import check

    if speed is None:
        speed = _WATCHABLE_SPEED if hours is None else 0
    station, hours = plant.station, scenario.hours if hours is None else hours
    plans = passed = switches = starts = 0
    first, started = None, 0.0
    alarms: set[tuple[str, str | None]] | None = None
    with contextlib.suppress(KeyboardInterrupt):
        for tick in ticks:
            if first is None:
                first, started = tick.state.time, time.monotonic()
            for action in tick.begun:
                say(f"{clock_time(action.start_time)}  The dispatcher acts: {headline(action)}.", "green")
                switches, starts = switches + (action.kind == "mode_change"), starts + len(action.start_units)
            before, alarms = alarms, {(alarm.code, alarm.element) for alarm in tick.plan.alarms}
            if before is None or tick.plan.changes or alarms - before or tick.begun:
                show_plan(tick.plan)
            else:
                say(one_line(tick.plan), "dim")
            plans, passed = plans + 1, passed + check(station, tick.state, tick.forecast, tick.plan).passed
            simulated = (tick.state.time - first).total_seconds()
            if hours is not None and simulated >= hours * 3600:
                break
            while speed and (early := simulated / speed - (time.monotonic() - started)) > 0:
                meanwhile()
                time.sleep(min(early, 1))
    done = f"{count(switches, 'mode change')} and {count(starts, 'compressor start')} were carried out"
    say(f"{passed} of {count(plans, 'plan')} passed the check; {done}.", "bold")
    breach, missed = plant.tally.breach, "no pressure left its limits"
    if breach.time and breach.bar >= 0.005:
        missed = f"the worst breach was {breach.bar:.2f} bar, at {breach.node} at {clock_time(breach.time)}"
    say(f"The units used {plant.tally.energy_mwh:.1f} MWh, and {missed}.", "bold")
    raise typer.Exit(passed < plans)
