"""Compressor units: the envelope that planning uses, and the maker's curves behind it."""

import math
from typing import Annotated, Any, Self

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d
from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from schemas.base import NonNegative, Number, Positive, Record
from schemas.errors import InputError

Quadratic = tuple[Number, Number, Number]
# Row i, column j multiplies x^i · speed^j.
Biquadratic = tuple[Quadratic, Quadratic, Quadratic]


def _refuse_percent(share: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(share)
    except ValidationError as error:
        if error.errors()[0]["type"] != "less_than_equal":
            raise
        raise InputError(f"{share} is above 1; write a share, not a percentage: 0.81 for 81%") from None


Efficiency = Annotated[float, Field(gt=0, le=1), WrapValidator(_refuse_percent)]


def _surface(coefficients: Biquadratic, x: Any, speed: Any) -> Any:
    x, speed = np.broadcast_arrays(x, speed)
    return polyval2d(x, speed, coefficients)


class SpeedRange(Record):
    speed_min_per_min: Positive
    speed_max_per_min: Positive

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        if self.speed_min_per_min > self.speed_max_per_min:
            raise InputError("speed_min_per_min is above speed_max_per_min")
        return self


class TurboMap(SpeedRange):
    """A turbo compressor's curves over inlet volumetric flow in m³/s and speed in 1/min."""

    head_kj_per_kg: Biquadratic
    efficiency: Biquadratic
    surge_head_kj_per_kg: Quadratic
    choke_head_kj_per_kg: Quadratic

    def head_at(self, volumetric_flow: Any, speed: Any) -> Any:
        return _surface(self.head_kj_per_kg, volumetric_flow, speed)

    def efficiency_at(self, volumetric_flow: Any, speed: Any) -> Any:
        return _surface(self.efficiency, volumetric_flow, speed)

    def surge_head_at(self, volumetric_flow: Any) -> Any:
        return polyval(volumetric_flow, self.surge_head_kj_per_kg)

    def choke_head_at(self, volumetric_flow: Any) -> Any:
        return polyval(volumetric_flow, self.choke_head_kj_per_kg)


class PistonMap(SpeedRange):
    operating_volume_m3: Positive
    max_pressure_ratio: Annotated[float, Field(gt=1)]
    max_torque_knm: Positive | None = None

    def volumetric_flow_at(self, speed: float) -> float:
        return self.operating_volume_m3 * speed / 60

    def power_at_torque_limit(self, speed: Any) -> Any:
        return (self.max_torque_knm or math.inf) * 2 * math.pi * speed / 60


class Drive(Record):
    """The power a drive can give, over ambient temperature in °C and speed in 1/min."""

    power_kw: Biquadratic
    ambient_temperature_c: Number = 15

    def power_at(self, speed: Any) -> Any:
        return _surface(self.power_kw, self.ambient_temperature_c, speed)


class CompressorUnit(Record):
    envelope: list[tuple[NonNegative, Positive]] = Field(min_length=3, max_length=100)
    """Corners of [inlet volumetric flow in m³/s, pressure ratio]."""
    max_pressure_increase_bar: Positive
    max_power_kw: Positive
    efficiency: Efficiency
    turbo: TurboMap | None = None
    piston: PistonMap | None = None
    drive: Drive | None = None
    electric: bool = False
    """It runs on electricity, not on fuel."""
    drive_efficiency: Efficiency | None = None
    """Shaft energy over the fuel or electricity bought. By default a third, or 0.95 for an electric unit."""
    min_run_s: NonNegative = 0
    """How long it stays on load once it is loaded."""
    min_rest_s: NonNegative = 0
    """How long it stands, after its cool-down and before its next warm-up."""
    warm_up_s: NonNegative = 0
    """From its start until it can be loaded. It uses energy and moves no gas, as in its cool-down."""
    cool_down_s: NonNegative = 0
    idle_power_share: Annotated[float, Field(ge=0, le=1)] = 0.15
    """Of `max_power_kw`, while it warms up or cools down."""
    surge_margin_percent: Annotated[float, Field(ge=0, lt=100)] = 0
    """By how much its flow must be able to fall, at the same head, before the surge line."""
    recycle: bool = False
    """Its anti-surge valve can make up a low flow."""

    @property
    def bought_per_shaft_energy(self) -> float:
        return 1 / (self.drive_efficiency or (0.95 if self.electric else 1 / 3))

    @model_validator(mode="after")
    def _check_machine(self) -> Self:
        if self.turbo and self.piston:
            raise InputError("a unit has a turbo map or a piston map, not both")
        if self.drive and not (self.turbo or self.piston):
            raise InputError("a drive curve needs a turbo or piston map, which gives the speed")
        if any(ratio < 1 for _, ratio in self.envelope):
            raise InputError(
                "envelope: a pressure ratio is below 1. Are the columns swapped? A corner is [flow in m³/s, ratio]"
            )
        return self
