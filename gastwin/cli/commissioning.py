"""The commands that get a station's files right."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from gastwin.cli.file_options import (
    DateOrder,
    DayStart,
    Decimal,
    Directives,
    Interpolation,
    Mapping,
    MissingDays,
    RepeatedHour,
    StationFile,
    Timezone,
)
from gastwin.cli.output import count, say, warn
from schemas.base import format_time
from schemas.directive import Directive
from schemas.errors import InputError
from schemas.files import errors_name, read_directives, read_forecast, read_plan, read_state, read_station
from schemas.forecast import PRESSURE_FIELDS, Forecast
from schemas.recommendation import Recommendation
from schemas.spelling import Spelling
from schemas.state import State
from schemas.station import Station

Starter = Literal["compressor", "city-gate", "crossing"]
STARTERS = Path(__file__).parents[1] / "starters"
STARTER_FILES = ("station.yaml", "state.yaml", "forecast.csv")
_MOST_SERIES = 10


def init(
    kind: Annotated[
        Starter, Argument(help="compressor (between pipelines), city-gate or crossing.", metavar="KIND")
    ] = "compressor",
    output: Annotated[Path, Option("--output", "-o", help="The folder to write to.", metavar="FOLDER")] = Path(),
) -> None:
    """Write a station, a state and a forecast to start from."""
    from shlex import join

    station, state, forecast = paths = [output / name for name in STARTER_FILES]
    for path in filter(Path.exists, paths):
        raise InputError(f"{path} exists, and nothing was written; choose another folder with --output")
    with errors_name(output):
        output.mkdir(parents=True, exist_ok=True)
        for path in paths:
            path.write_bytes((STARTERS / kind / path.name).read_bytes())
    say(f"Wrote {station}, {state} and {forecast}. Next:", "bold")
    inputs = join([str(station), "--state", str(state), "--forecast", str(forecast)])
    say(f"gastwin check {inputs} {join(['--draw', str(station.with_suffix('.svg'))])}", indent=2)
    say(f"gastwin plan {inputs}", indent=2)


def check(
    station_file: StationFile,
    state: Annotated[Path | None, Option(help="A state to check against the station.", metavar="FILE")] = None,
    forecast: Annotated[Path | None, Option(help="A forecast to check against the station.", metavar="FILE")] = None,
    plan: Annotated[Path | None, Option(help="A plan to check; needs --state and --forecast.", metavar="FILE")] = None,
    directives: Directives = None,
    draw: Annotated[Path | None, Option(help="Also draw the station, for a browser.", metavar="FILE.svg")] = None,
    strict: Annotated[bool, Option("--strict", help="Let a warning about the station or its inputs fail.")] = False,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    repeated_hour: RepeatedHour = None,
    decimal: Decimal = None,
    interpolation: Interpolation = None,
    day_start: DayStart = None,
    missing_days: MissingDays = None,
    mapping: Mapping = None,
) -> None:
    """Check a station file, its inputs, or a finished plan."""
    if plan and not (state and forecast):
        raise InputError("--plan needs the --state and --forecast that the plan was made from")
    if draw and (plan or draw.suffix.lower() != ".svg"):
        raise InputError("--draw needs a name that ends in .svg, and no --plan; `gastwin plan --report` draws a plan")
    spelling = Spelling(timezone, date_order, repeated_hour, decimal, day_start, missing_days, mapping)
    station = read_station(station_file)
    measured = read_state(state, station, spelling) if state else None
    at = measured.time if measured else None
    demand = read_forecast(forecast, station, spelling, interpolation, at=at, on_note=warn) if forecast else None
    orders = read_directives(directives, station, spelling) if directives else []
    sizes = (station.nodes, "node"), (station.arcs, "arc"), (station.operation_modes, "operation mode")
    say(f"{station.id}: {', '.join(count(len(items), noun) for items, noun in sizes)}")
    files = [path for path in (state, forecast, directives) if path]
    if plan and measured and demand:
        raise typer.Exit(not _plan_passes(station, measured, demand, orders, read_plan(plan, station)))
    for line in _as_read(demand, orders):
        say(line, "dim")
    raise typer.Exit(not _station_passes(station, measured, demand, files, draw, strict))


def _as_read(forecast: Forecast | None, directives: list[Directive]) -> Iterator[str]:
    """What was understood, so that a wrong unit, sign or time zone is seen."""
    if forecast:
        between = "each value holds until the next" if forecast.interpolation == "step" else "joined by lines"
        span = " to ".join(format_time(time) for time in (forecast.times[0], forecast.times[-1]))
        yield f"The forecast has {count(len(forecast.times), 'time')}, {span}; {between}."
        units = {"inflows": "× 1000 m³/h"} | dict.fromkeys(PRESSURE_FIELDS, "bar") | {"prices": "per MWh"}
        series = [(f, name, values) for f in units for name, values in dict(getattr(forecast, f)).items() if values]
        for field, name, values in series[:_MOST_SERIES]:
            extremes = dict.fromkeys(f"{round(value, 3):,.10g}" for value in (min(values), max(values)))
            yield f"  {field}.{name}: {' to '.join(extremes)} {units[field]}"
        if len(series) > _MOST_SERIES:
            yield f"  And {len(series) - _MOST_SERIES} more series."
        for outage in forecast.outages[:_MOST_SERIES]:
            yield f"  unit {outage.unit} is out from {format_time(outage.from_time)} until {format_time(outage.until)}"
    yield from (f"Directive {directive.id}: {directive.summary}." for directive in directives)


def _station_passes(
    station: Station,
    state: State | None,
    forecast: Forecast | None,
    files: list[Path],
    drawing: Path | None,
    strict: bool,
) -> bool:
    from optimizer.commissioning import findings
    from optimizer.commissioning.finding import grouped
    from optimizer.commissioning.inputs import input_findings

    found, doubts = findings(station), grouped(input_findings(station, state, forecast))
    for path in [] if doubts else files:
        say(f"{path} fits the station.")
    found += doubts
    for finding in found:
        say(f"{finding.severity}: {finding.message}", "red" if finding.severity == "error" else "yellow")
    if drawing:
        from gastwin.cli.drawing import station_svg
        from schemas.writing import write_file

        write_file(drawing, station_svg(station, found))
        say(f"Drew {drawing}.")
    errors = sum(finding.severity == "error" for finding in found)
    tally = f"{count(errors, 'error')}, {count(len(found) - errors, 'warning')}"
    passes = not (found if strict else errors)
    say(f"The station {'passes' if passes else 'fails'}: {tally}.", "bold")
    return passes


def _plan_passes(
    station: Station, state: State, forecast: Forecast, directives: list[Directive], plan: Recommendation
) -> bool:
    from optimizer import planner

    verdict = planner.check(station, state, forecast, plan, directives=directives)
    for violation in verdict.relaxed:
        say(f"relaxed, as declared: {violation}", "yellow")
    for violation in verdict.violations:
        say(str(violation), "red")
    say(f"The plan passes, at a cost of {verdict.cost:.2f}." if verdict.passed else "The plan fails.", "bold")
    return verdict.passed
