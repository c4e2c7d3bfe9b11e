"""Units and configurations from a GasLib `.cs` file."""

import numpy as np
from pydantic import ValidationError

from schemas.errors import InputError, explain, require_known
from schemas.gas import Gas
from schemas.gaslib.cut import Cut, Fields
from schemas.gaslib.envelope import map_points, turbo_envelope
from schemas.gaslib.xml import Item, plain
from schemas.machines import Drive, PistonMap, TurboMap

_PER_MINUTE = plain("per_min")


def add_compressors(cut: Cut, gas: Gas, file: Item | None, notes: list[str]) -> None:
    described = {station.id: station for station in file.children("compressorStation")} if file else {}
    if cut.whole and (unknown := sorted(described.keys() - cut.arcs.keys())):
        notes.append(f"The network has no compressor station {', '.join(unknown)}, so those machines are left out.")
    for name, arc in cut.arcs.items():
        if arc["type"] != "compressor_station" or name not in described:
            continue
        lowest = max(cut.nodes[arc["from"]]["pressure_min"], arc.get("inlet_pressure_min", 0))
        highest = min(
            cut.nodes[arc["to"]]["pressure_max"] + arc["pressure_loss_out_bar"], arc.get("outlet_pressure_max", np.inf)
        )
        reference = round((lowest + highest) / 2)
        drives = {drive.id: drive for drive in described[name].children("drives/*")}
        for unit in described[name].children("compressors/*"):
            require_known(f"{name}: {unit.id}", "drive", [unit.attribute("drive")], drives)
            try:
                fields = _unit(unit, drives[unit.attribute("drive")], gas, reference, f"{name}/{unit.id}", notes)
            except (InputError, ValidationError) as error:
                raise InputError(
                    f"{name}: {unit.id}: {explain(error) if isinstance(error, ValidationError) else error}"
                ) from None
            arc["units"][unit.id] = fields | {"max_pressure_increase_bar": round(max(highest - lowest, 1), 3)}
        for configuration in described[name].children("configurations/*"):
            stages = sorted(configuration.children("stage"), key=lambda stage: stage.attribute("stageNr").zfill(9))
            arc["configurations"][configuration.attribute("confId")] = [
                [u.id for u in stage.children()] for stage in stages
            ]
        notes.append(
            f"{name}: turbo envelopes are convex, lie inside the maps, and hold for {reference} bar at the inlet. "
            "Efficiency is the map's mean. max_power_kw is the drive's at top speed and 15 °C. "
            "The pressure increase is limited only by the inlet and outlet limits."
        )


def _coefficients(item: Item, prefix: str, count: int) -> list[float]:
    return [item.value(f"{prefix}_coeff_{i + 1}", plain()) for i in range(count)]


def _rows(values: list[float]) -> list[list[float]]:
    padded = values + [0.0] * (9 - len(values))
    return [padded[0:3], padded[3:6], padded[6:9]]


def _unit(unit: Item, engine: Item, gas: Gas, reference_bar: float, label: str, notes: list[str]) -> Fields:
    has_ambient = engine.optional("power_fun_coeff_4", plain()) is not None
    drive = Drive(power_kw=_rows(_coefficients(engine, "power_fun", 9 if has_ambient else 3)))
    speeds = {f"speed_{end.lower()}_per_min": unit.value(f"speed{end}", _PER_MINUTE) for end in ("Min", "Max")}
    top_speed = speeds["speed_max_per_min"]
    power = float(drive.power_at(top_speed))
    if unit.tag == "turboCompressor":
        turbo = TurboMap(
            **speeds,
            head_kj_per_kg=_rows(_coefficients(unit, "n_isoline", 9)),
            efficiency=_rows(_coefficients(unit, "eta_ad_isoline", 9)),
            surge_head_kj_per_kg=_coefficients(unit, "surgeline", 3),
            choke_head_kj_per_kg=_coefficients(unit, "chokeline", 3),
        )
        efficiency = float(np.clip(turbo.efficiency_at(*map_points(turbo)), 0.1, 1).mean())
        fields = {"turbo": turbo, "envelope": turbo_envelope(turbo, gas, gas.compressibility(reference_bar))}
    else:
        require_known(label, "kind of compressor", [unit.tag], ["pistonCompressor", "turboCompressor"])
        piston = PistonMap(
            **speeds,
            operating_volume_m3=unit.value("operatingVolume", plain("m_cube")),
            max_pressure_ratio=unit.value("maximalCompressionRatio", plain()),
            max_torque_knm=unit.optional("maximalTorque", plain("kNm")) or None,
        )
        if piston.max_torque_knm is None:
            notes.append(f"{label}: a maximalTorque of 0 is taken to mean no limit.")
        if unit.optional("additionalReductionVolFlow", plain()):
            notes.append(
                f"{label}: additionalReductionVolFlow is not used; the least flow is that at the lowest speed."
            )
        low, high = (round(piston.volumetric_flow_at(speed), 4) for speed in speeds.values())
        ratio, efficiency = piston.max_pressure_ratio, unit.value("adiabaticEfficiency", plain())
        power = min(power, piston.power_at_torque_limit(top_speed))
        fields = {"piston": piston, "envelope": [[low, 1], [low, ratio], [high, ratio], [high, 1]]}
    return fields | {"efficiency": round(efficiency, 3), "max_power_kw": round(power, 1), "drive": drive}
