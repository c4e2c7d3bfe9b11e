"""The gas and its thermodynamics. The formulas take floats or arrays."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationError, ValidationInfo, ValidatorFunctionWrapHandler, field_validator

from schemas.base import Record
from schemas.errors import InputError
from schemas.units import PASCAL_PER_BAR, SECONDS_PER_HOUR

Array = NDArray[np.float64]
Values = TypeVar("Values", float, Array)

GAS_CONSTANT_J_PER_KMOL_K = 8314.462618
ISENTROPIC_EXPONENT = 1.296
_HEAD_EXPONENT = (ISENTROPIC_EXPONENT - 1) / ISENTROPIC_EXPONENT
_EXPECTED = {
    "temperature_k": "it is in kelvin, not °C or °F: 12 °C is 285",
    "molar_mass_kg_per_kmol": "natural gas has about 18 kg/kmol; is it in kg/mol, or a relative density?",
    "normal_density_kg_per_m3": "natural gas has about 0.8 kg/m³ at 0 °C and 1.01325 bar",
    "pseudocritical_pressure_bar": "natural gas has about 46 bar; is it in psi, kPa or Pa?",
    "pseudocritical_temperature_k": "it is in kelvin, not °C or °F: natural gas has about 200",
    "constant_compressibility": "it is the factor z, about 0.9, and no percentage",
    "calorific_value_kwh_per_m3": "natural gas has about 11 kWh/m³; is it in Btu/scf, kcal/m³ or kJ/m³?",
}


class Gas(Record):
    # The ranges are wide enough for any fuel gas, and catch a value given in °C or in pascal.
    temperature_k: float = Field(ge=150, le=500)
    molar_mass_kg_per_kmol: float = Field(ge=1, le=100)
    normal_density_kg_per_m3: float = Field(ge=0.05, le=5)
    pseudocritical_pressure_bar: float = Field(ge=1, le=250)
    pseudocritical_temperature_k: float = Field(ge=1, le=500)
    constant_compressibility: float | None = Field(default=None, ge=0.2, le=2, alias="compressibility")
    """In place of Papay's formula."""
    calorific_value_kwh_per_m3: float | None = Field(default=None, ge=1, le=50)
    """Gross, per m³ at normal conditions. Needed for flows given as energy."""

    @field_validator("*", mode="wrap")
    @classmethod
    def _name_the_slip(cls, value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        try:
            return handler(value)
        except ValidationError as error:
            if error.errors()[0]["type"] not in ("greater_than_equal", "less_than_equal"):
                raise
            raise InputError(f"{value} is not possible; {_EXPECTED[info.field_name or '']}") from None

    @property
    def kg_per_s_per_flow(self) -> float:
        """The mass flow of 1000 m³/h at normal conditions."""
        return self.normal_density_kg_per_m3 * 1000 / SECONDS_PER_HOUR

    @property
    def rt(self) -> float:
        """Specific gas constant times temperature, in J/kg."""
        return GAS_CONSTANT_J_PER_KMOL_K / self.molar_mass_kg_per_kmol * self.temperature_k

    def compressibility(self, pressure: Values) -> Values:
        constant, linear, square = self._compressibility_terms()
        return constant + (linear + square * pressure) * pressure

    def compressibility_slope(self, pressure: Values) -> Values:
        """Per bar."""
        _, linear, square = self._compressibility_terms()
        return linear + 2 * square * pressure

    def _compressibility_terms(self) -> tuple[float, float, float]:
        """Papay's formula as a polynomial in the pressure, with 0.274 as its last coefficient."""
        if self.constant_compressibility is not None:
            return self.constant_compressibility, 0.0, 0.0
        pressure, temperature = self.pseudocritical_pressure_bar, self.temperature_k / self.pseudocritical_temperature_k
        return (
            1.0,
            -3.52 * math.exp(-2.26 * temperature) / pressure,
            0.274 * math.exp(-1.878 * temperature) / pressure**2,
        )

    def density(self, pressure: Any, z: Any) -> Any:
        """In kg/m³."""
        return pressure * PASCAL_PER_BAR / (self.rt * z)

    def volumetric_flow(self, flow: Any, pressure: Any, z: Any) -> Any:
        """The m³/s that a normal flow takes up at this pressure."""
        return flow * self.kg_per_s_per_flow / self.density(pressure, z)

    def head(self, pressure_ratio: Any, z: Any) -> Any:
        """The adiabatic head, in kJ/kg."""
        return self.rt * z / _HEAD_EXPONENT * (pressure_ratio**_HEAD_EXPONENT - 1) / 1000

    def pressure_ratio(self, head: Any, z: Any) -> Any:
        """The inverse of `head`."""
        return (head * 1000 * _HEAD_EXPONENT / (self.rt * z) + 1) ** (1 / _HEAD_EXPONENT)

    def compression_power(self, flow: Any, pressure_ratio: Any, z: Any, efficiency: Any) -> Any:
        """Shaft power, in kW."""
        return flow * self.kg_per_s_per_flow * self.head(pressure_ratio, z) / efficiency
