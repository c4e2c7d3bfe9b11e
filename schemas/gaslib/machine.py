"""The user's own unit, for the compressor stations that GasLib does not describe."""

from pathlib import Path

from pydantic import ValidationError

from schemas.base import NonNegative
from schemas.errors import InputError, explain
from schemas.gaslib.cut import Cut
from schemas.machines import CompressorUnit
from schemas.text import errors_name, read_data

_UNIT = "u1"


class Machine(CompressorUnit):
    """A unit, with two fields of the compressor station that it stands in."""

    switch_time_s: NonNegative = 900
    internal_bypass: bool = True


def read_machine(path: Path) -> Machine:
    with errors_name(path):
        try:
            return Machine.model_validate(read_data(path))
        except ValidationError as error:
            raise InputError(explain(error)) from None


def add_machine(cut: Cut, machine: Machine | None, notes: list[str]) -> None:
    empty = {name: arc for name, arc in cut.arcs.items() if arc["type"] == "compressor_station" and not arc["units"]}
    if machine and not empty:
        notes.append("--machine is not used, since no compressor station lacks a unit.")
    for name, arc in empty.items():
        if machine is None:
            notes.append(f"{name}: no compressor data was given (--cs or --machine), so it cannot compress.")
            continue
        unit = machine.model_dump(include=set(CompressorUnit.model_fields))
        arc |= {"units": {_UNIT: unit}, "configurations": {_UNIT: [[_UNIT]]}, "switch_time_s": machine.switch_time_s}
        bypass = "a bypass" if machine.internal_bypass else "no bypass"
        if machine.internal_bypass and not arc["internal_bypass"]:
            # GasLib's limit was for the machine alone. When a bypass opens, the higher side flows back.
            arc["flow_min"] = min(arc["flow_min"], -arc["flow_max"])
            bypass += " that passes gas both ways"
        arc["internal_bypass"] = machine.internal_bypass
        notes.append(f"{name} has the unit of --machine, {bypass}, and a switch time of {machine.switch_time_s:g} s.")
