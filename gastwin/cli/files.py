"""The commands that plan from files, and import them."""

from collections.abc import Sized
from pathlib import Path
from typing import Annotated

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
from gastwin.cli.output import count, say, show_plan, stderr, warn
from optimizer.options import Method, Physics, PlanOptions
from optimizer.problem.grid import HORIZON_FORMS
from schemas.errors import InputError
from schemas.files import read_directives, read_forecast, read_plan, read_state, read_station
from schemas.spelling import Spelling

_DEFAULTS = PlanOptions()
_MOST_WARNINGS = 5


def plan(
    station_file: StationFile,
    state: Annotated[Path, Option(help="The measured state.", metavar="FILE")],
    forecast: Annotated[Path, Option(help="The forecast: JSON, YAML, CSV, Excel or GasLib .scn.", metavar="FILE")],
    directives: Directives = None,
    horizon: Annotated[str, Option(help=f"{HORIZON_FORMS}.", metavar="STEPS")] = _DEFAULTS.horizon,
    method: Annotated[
        Method, Option(help="paper is the published algorithm; full solves the whole model.")
    ] = _DEFAULTS.method,
    physics: Annotated[Physics, Option(help="linear is the paper's model, with no refinement.")] = _DEFAULTS.physics,
    previous: Annotated[Path | None, Option(help="An earlier plan to start from.", metavar="PLAN")] = None,
    time_limit: Annotated[
        float | None, Option(help="Return the best plan so far after this.", metavar="SECONDS")
    ] = None,
    margin: Annotated[
        float, Option(help="The share of its cost to save before --previous is replaced.", metavar="SHARE")
    ] = _DEFAULTS.margin,
    as_json: Annotated[bool, Option("--json", help="Print the recommendation and nothing else.")] = False,
    report: Annotated[
        Path | None, Option(help="Also write the station page as one HTML file.", metavar="FILE.html")
    ] = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    repeated_hour: RepeatedHour = None,
    decimal: Decimal = None,
    interpolation: Interpolation = None,
    day_start: DayStart = None,
    missing_days: MissingDays = None,
    mapping: Mapping = None,
) -> None:
    """Plan the next hours from a state and a forecast."""
    from optimizer import planner
    from optimizer.commissioning import quick_findings
    from optimizer.station.pipelines import pipeline_pipes

    options = PlanOptions.checked(
        horizon=horizon, method=method, physics=physics, time_limit_s=time_limit, margin=margin
    )
    spelling = Spelling(timezone, date_order, repeated_hour, decimal, day_start, missing_days, mapping)
    station = read_station(station_file)
    measured = read_state(state, station, spelling)
    inputs = (
        measured,
        read_forecast(forecast, station, spelling, interpolation, at=measured.time, on_note=warn),
        read_plan(previous, station) if previous else None,
    )
    orders = read_directives(directives, station, spelling) if directives else []
    found = quick_findings(station)
    for finding in found[:_MOST_WARNINGS]:
        warn(f"{station_file}: {finding.message}")
    if len(found) > _MOST_WARNINGS:
        warn(f"{station_file}: `gastwin check` lists {len(found) - _MOST_WARNINGS} more.")
    if physics == "linear" and pipeline_pipes(station):
        warn("with pipelines, --physics linear can be bars off and miss a breach; do not act on this plan.")
    with stderr.status("Planning") as progress:
        recommendation = planner.plan(
            station, *inputs, options, on_stage=lambda stage: progress.update(f"Planning: {stage}"), directives=orders
        )
    if as_json:
        print(recommendation.to_json())
    else:
        show_plan(recommendation)
    if report:
        from streams.console.report import write_report

        write_report(report, station, recommendation)
    raise typer.Exit(recommendation.status == "no_plan")


def import_gaslib(
    net: Annotated[Path, Argument(help="The GasLib network (.net).", metavar="NET")],
    output: Annotated[Path, Option("--output", "-o", help="The station file to write.", metavar="STATION")],
    around: Annotated[
        str | None, Option(help="An element of the station to cut out. Default: the whole network.", metavar="ELEMENT")
    ] = None,
    cs: Annotated[Path | None, Option(help="The compressors. Default: the .cs beside NET.", metavar="FILE")] = None,
    cdf: Annotated[Path | None, Option(help="The combined decisions.", metavar="FILE")] = None,
    max_pipe_length: Annotated[
        float | None, Option(help="With --around, longer pipes are cut. Default: 500.", metavar="METRES", min=0)
    ] = None,
    station_id: Annotated[
        str | None, Option("--id", help="The station's id. Default: ELEMENT, or NET's name.", metavar="ID")
    ] = None,
    machine: Annotated[
        Path | None, Option(help="A unit for each compressor station that has none.", metavar="FILE")
    ] = None,
) -> None:
    """Import a GasLib network, or a station cut out of it. What had to be assumed is printed."""
    from optimizer.compressors.ranges import unusable_configurations
    from schemas import gaslib
    from schemas.gaslib.cut import LONGEST_PIPE_M
    from schemas.writing import write_station

    if any(source and output.resolve() == source.resolve() for source in (net, cs, cdf, machine)):
        raise InputError(f"{output}: this is an input; choose another --output")
    if around is None and max_pipe_length is not None:
        raise InputError("--max-pipe-length needs --around; a whole network keeps all its pipes")
    longest = LONGEST_PIPE_M if max_pipe_length is None else max_pipe_length
    imported = gaslib.import_gaslib(net, around, cs, cdf, longest, station_id, machine)
    station = imported.station
    write_station(output, station, ["Assumed on import:", *(f"- {note}" for note in imported.assumptions)])
    sizes: dict[str, Sized] = {"node": station.nodes, "arc": station.arcs, "fence group": station.fence_groups}
    sizes |= {"flow direction": station.flow_directions, "operation mode": station.operation_modes}
    say(f"Wrote {output}: {', '.join(count(len(items), noun) for noun, items in sizes.items() if items)}.", "bold")
    say("Assumed:")
    for note in imported.assumptions:
        say(f"- {note}", indent=2)
    for warning in unusable_configurations(station):
        warn(warning)
