"""The commands that work on files."""

from collections.abc import Sized
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gastwin.cli.options import (
    DateOrder,
    DayStart,
    Decimal,
    Interpolation,
    Mapping,
    MissingDays,
    RepeatedHour,
    StationFile,
    Timezone,
)
from gastwin.cli.output import count, say, show_plan, stderr, warn
from optimizer.options import Method, Physics, PlanOptions
from schemas.directive import standing
from schemas.errors import InputError
from schemas.files import read_directives, read_forecast, read_plan, read_state, read_station
from schemas.spelling import Spelling

_DEFAULTS = PlanOptions()
Directives = Annotated[Path | None, Option(help="Holds, lock-outs and vetoes: one, or a list.", metavar="FILE")]


def plan(
    station_file: StationFile,
    state: Annotated[Path, Option(help="The measured state.", metavar="FILE")],
    forecast: Annotated[Path, Option(help="The forecast: JSON, YAML, CSV, Excel or GasLib .scn.", metavar="FILE")],
    directives: Directives = None,
    horizon: Annotated[
        str, Option(help="12, 24, 48, 96 or a list like 4x15m,11x60m.", metavar="STEPS")
    ] = _DEFAULTS.horizon,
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
    from optimizer.compressors.ranges import unusable_configurations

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
    for warning in unusable_configurations(station):
        warn(warning)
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


def check(
    station_file: StationFile,
    state: Annotated[Path | None, Option(help="A state to check against the station.", metavar="FILE")] = None,
    forecast: Annotated[Path | None, Option(help="A forecast to check against the station.", metavar="FILE")] = None,
    plan: Annotated[Path | None, Option(help="A plan to check; needs --state and --forecast.", metavar="FILE")] = None,
    directives: Directives = None,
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
    from optimizer import planner
    from optimizer.commissioning import findings

    if plan and not (state and forecast):
        raise InputError("--plan needs the --state and --forecast that the plan was made from")
    spelling = Spelling(timezone, date_order, repeated_hour, decimal, day_start, missing_days, mapping)
    station = read_station(station_file)
    measured = read_state(state, station, spelling) if state else None
    at = measured.time if measured else None
    demand = forecast and read_forecast(forecast, station, spelling, interpolation, at=at, on_note=warn)
    orders = read_directives(directives, station, spelling) if directives else []
    sizes = (station.nodes, "node"), (station.arcs, "arc"), (station.operation_modes, "operation mode")
    say(f"{station.id}: {', '.join(count(len(items), noun) for items, noun in sizes)}")
    for path in filter(None, (state, forecast, directives)):
        say(f"{path} fits the station.")
    if plan and measured and demand:
        saved = read_plan(plan, station)
        verdict = planner.check(station, measured, demand, saved)
        for violation in verdict.relaxed:
            say(f"relaxed, as declared: {violation}", "yellow")
        listed = [directive.model_dump() for directive in saved.directives]
        unheard = [order for order in standing(orders, measured.time) if order.model_dump() not in listed]
        faults = [*verdict.violations, *(f"made without directive {order.id}: {order.summary}" for order in unheard)]
        for fault in faults:
            say(str(fault), "red")
        passed = verdict.passed and not unheard
        say(f"The plan passes, at a cost of {verdict.cost:.2f}." if passed else "The plan fails.", "bold")
        raise typer.Exit(not passed)
    found = findings(station)
    for finding in found:
        say(f"{finding.severity}: {finding.message}", "red" if finding.severity == "error" else "yellow")
    errors = sum(finding.severity == "error" for finding in found)
    tally = f"{count(errors, 'error')}, {count(len(found) - errors, 'warning')}"
    say(f"The station {'fails' if errors else 'passes'}: {tally}.", "bold")
    raise typer.Exit(errors > 0)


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
