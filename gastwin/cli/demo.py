"""The commands that run a simulated plant."""

import contextlib
import shutil
import signal
import tempfile
import time
import uuid
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from gastwin.cli.options import Broker, Prefix
from gastwin.cli.output import count, one_line, say, show_plan
from optimizer.advice.wording import clock_time, headline
from schemas.files import read_station
from schemas.station import Station
from streams.settings import KafkaSettings

if TYPE_CHECKING:
    from optimizer.plant.loop import Tick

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
_WATCHABLE_SPEED = 200


def demo(
    station_file: StationOption = None,
    broker: Annotated[str | None, Option(help="Use this broker, not the embedded one.", metavar="HOST:PORT")] = None,
    hours: Hours = None,
    interval: Interval = 5,
    speed: Speed = None,
    port: Annotated[
        int, Option(help="The console's port. Default: a free one.", metavar="N", min=0, max=65535, show_default=False)
    ] = 0,
) -> None:
    """Try it all on a simulated plant. This runs a broker, a worker and the console, and needs nothing else."""
    from gastwin.demo.example import EXAMPLE_STATION, day_of, gas_day_start
    from gastwin.demo.loop import kafka_loop
    from gastwin.demo.processes import server
    from optimizer.plant.simulator import Plant
    from streams.embedded import embedded_broker

    path = station_file or EXAMPLE_STATION
    station = read_station(path)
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
        say(
            f"Starting a worker for {station.id} on {settings.broker}, topics {settings.topic_prefix}.* (Ctrl-C stops)."
        )
        worker = stack.enter_context(server(["serve"], shared, folder))
        console = stack.enter_context(server(["console"], shared | {"port": str(port)}, folder))
        plant = Plant(day_of(station, station_file is None, gas_day_start(days_ago=1)))
        say(f"Console: {console.wait_for('listening')['address']}/", "bold")
        say(f"Metrics: {worker.wait_for('listening')['address']}/metrics")
        worker.wait_for("ready")
        ticks = kafka_loop(plant, settings, timedelta(minutes=interval), worker.check_alive)
        _narrate(station, stack.enter_context(contextlib.closing(ticks)), hours, speed)


def simulate(
    station_file: StationOption = None,
    broker: Broker = None,
    topic_prefix: Prefix = None,
    hours: Hours = None,
    interval: Interval = 5,
    speed: Speed = None,
) -> None:
    """Run the simulated plant alone. The worker must have been started with --replay."""
    from gastwin.demo.example import EXAMPLE_STATION, day_of, gas_day_start
    from gastwin.demo.loop import first_free_day, kafka_loop
    from optimizer.plant.simulator import Plant

    settings = KafkaSettings.load(broker=broker, topic_prefix=topic_prefix)
    station = read_station(station_file or EXAMPLE_STATION)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    plant = Plant(
        day_of(station, station_file is None, first_free_day(settings, station.id, gas_day_start(days_ago=1)))
    )
    with contextlib.closing(kafka_loop(plant, settings, timedelta(minutes=interval))) as ticks:
        _narrate(station, ticks, hours, speed)


def _narrate(station: Station, ticks: Iterable["Tick"], hours: float | None, speed: float | None) -> None:
    from optimizer.planner import check

    if speed is None:
        speed = _WATCHABLE_SPEED if hours is None else 0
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
            time.sleep(max(simulated / speed - (time.monotonic() - started), 0) if speed else 0)
    done = f"{count(switches, 'mode change')} and {count(starts, 'compressor start')} were carried out"
    say(f"{passed} of {count(plans, 'plan')} passed the check; {done}.", "bold")
    raise typer.Exit(passed < plans)
