"""Importing a station from GasLib (Schmidt et al., Data 2(4), 40, 2017)."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from schemas.errors import InputError, explain
from schemas.gas import Gas
from schemas.gaslib.compressors import add_compressors
from schemas.gaslib.cut import COMPRESSOR_SECONDS, LONGEST_PIPE_M, VALVE_SECONDS, cut_station
from schemas.gaslib.directions import Topology
from schemas.gaslib.machine import add_machine, read_machine
from schemas.gaslib.modes import operation_modes
from schemas.gaslib.xml import read_xml
from schemas.station import Station
from schemas.text import errors_name


@dataclass(frozen=True)
class Imported:
    station: Station
    assumptions: list[str]


def import_gaslib(
    net: Path,
    around: str | None = None,
    cs: Path | None = None,
    cdf: Path | None = None,
    longest_pipe_m: float = LONGEST_PIPE_M,
    station_id: str | None = None,
    machine: Path | None = None,
) -> Imported:
    """The whole network, or the station around an element: all that stays connected when the long pipes are cut.

    `machine` is a file with a unit for each compressor station that has none.
    """
    notes: list[str] = []
    with errors_name(net):
        cut = cut_station(read_xml(net, "network", notes), around, longest_pipe_m, notes)
        topology = Topology(cut)
        try:
            gas = Gas.model_validate(cut.gas)
        except ValidationError as error:
            raise InputError(f"the sources' gas: {explain(error)}") from None
    if cs is None and net.with_suffix(".cs").is_file():
        cs = net.with_suffix(".cs")
        notes.append(f"The compressors are read from {cs.name}, which lies beside the network.")
    with errors_name(cs or net):
        add_compressors(cut, gas, read_xml(cs, "compressorStations", notes) if cs else None, notes)
    add_machine(cut, read_machine(Path(machine)) if machine else None, notes)
    with errors_name(cdf or net):
        modes = operation_modes(cut, topology, read_xml(cdf, "combinedDecisions", notes) if cdf else None, notes)

    used = {name for mode in modes.values() for name in mode["flow_directions"]}
    if cut.whole:
        origin = f"All of {net.name}"
        notes.append("Each source and sink is its own fence group, and gas flows as their limits allow.")
    else:
        origin = f"Cut from {net.name} around {around}"
        notes += [
            "Boundary nodes that no active element separates form one fence group. "
            "Where sources, sinks and cut pipes meet, each source and sink has its own.",
            "In a flow direction, each two-way group is an entry or an exit. "
            "A mode has the directions in which it passes gas.",
        ]
    notes.append(
        f"GasLib has no transition times: valves take {VALVE_SECONDS} s, "
        f"and the compressor stations that it describes {COMPRESSOR_SECONDS} s."
    )
    with errors_name(net):
        station = Station.parse(
            {
                "id": station_id or around or net.stem,
                "description": f"{origin}. GasLib is CC BY 3.0; that file has its authors.",
                "gas": gas,
                "nodes": cut.nodes,
                "arcs": cut.arcs,
                "fence_groups": topology.fence_groups,
                "flow_directions": {name: way for name, way in topology.flow_directions.items() if name in used},
                "operation_modes": modes,
                "transition_times": {"default_s": VALVE_SECONDS},
            }
        )
    return Imported(station, notes)
