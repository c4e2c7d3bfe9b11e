"""The gas's properties against each other, and against the range of Papay's formula."""

from collections.abc import Iterator

from optimizer.commissioning.finding import IN_MPA, Finding, Usual, warning
from optimizer.commissioning.limits import RATING
from schemas.gas import Gas
from schemas.station import Station
from schemas.units import NORMAL_K

_AIR_KG_PER_KMOL, _AIR_KG_PER_M3, _METHANE_KG_PER_KMOL = 28.96, 1.293, 16.04
# Natural gas is 0.25% denser than an ideal gas at normal conditions.
_M3_PER_KMOL = 22.36
_DENSITY_SHARE = 0.03
_DENSITY_SLIPS = {
    "the density relative to air": _AIR_KG_PER_M3,
    "at 15 °C, not at 0 °C": 288.15 / NORMAL_K,
    "at 20 °C, not at 0 °C": 293.15 / NORMAL_K,
    "in lb/ft³": 16.018,
}
_TEMPERATURE = Usual(235, 345, "K")
_PAPAY_MOST_BAR, _PAPAY_LEAST_REDUCED_TEMPERATURE = 150, 1.2
_OWN_FACTOR = "Give `compressibility`, the factor z at the working pressure."


def gas_findings(station: Station) -> Iterator[Finding]:
    gas = station.gas
    odd = [*_TEMPERATURE.check("gas.temperature_k", gas.temperature_k), *_density(gas)]
    if gas.constant_compressibility is None and not _has_hydrogen(gas):
        odd += _critical_point(gas)
    yield from odd
    if not odd:
        yield from _calorific_value(gas)
        ratings = [node.pressure_max for node in station.nodes.values() if node.pressure_max <= RATING.high]
        yield from _compressibility(gas, max(ratings, default=RATING.low))


def _density(gas: Gas) -> Iterator[Finding]:
    density, expected = gas.normal_density_kg_per_m3, gas.molar_mass_kg_per_kmol / _M3_PER_KMOL
    if abs(density / expected - 1) <= _DENSITY_SHARE:
        return
    slip = min(_DENSITY_SLIPS, key=lambda slip: abs(density * _DENSITY_SLIPS[slip] - expected))
    if abs(density * _DENSITY_SLIPS[slip] / expected - 1) <= _DENSITY_SHARE:
        question = f"Is it {slip}?"
    else:
        question = "Is one of the two in another unit, or mistyped?"
    problem = (
        f"{density:g} kg/m³ does not fit molar_mass_kg_per_kmol {gas.molar_mass_kg_per_kmol:g}, "
        f"which gives {expected:.3f}. {question}"
    )
    yield Finding("warning", "gas.normal_density_kg_per_m3", problem, elements=("gas.molar_mass_kg_per_kmol",))


def _has_hydrogen(gas: Gas) -> bool:
    """Hydrogen makes natural gas lighter than methane, or lowers its critical point further than nitrogen does."""
    lowered = 12 < gas.pseudocritical_pressure_bar < 44 and gas.pseudocritical_temperature_k < 188
    return gas.molar_mass_kg_per_kmol < _METHANE_KG_PER_KMOL - 0.1 or lowered


def _critical_point(gas: Gas) -> Iterator[Finding]:
    if gas.molar_mass_kg_per_kmol > _AIR_KG_PER_KMOL:
        return
    yield from Usual(40, 55, "bar", IN_MPA).check("gas.pseudocritical_pressure_bar", gas.pseudocritical_pressure_bar)
    # Standing's correlation, which nitrogen undercuts by a tenth.
    gravity = gas.molar_mass_kg_per_kmol / _AIR_KG_PER_KMOL
    expected = 93.3 + 180.6 * gravity - 6.9 * gravity**2
    yield from Usual(0.8 * expected, 1.15 * expected, "K", {"in °R": 1 / 1.8}).check(
        "gas.pseudocritical_temperature_k",
        gas.pseudocritical_temperature_k,
        f"does not fit the molar mass, which suggests {expected:.0f} K",
    )


def _calorific_value(gas: Gas) -> list[Finding]:
    # The line runs through hydrogen, methane and ethane. Nitrogen and CO₂ add mass and no heat.
    most = 2.4 + 0.57 * gas.molar_mass_kg_per_kmol
    usual = Usual(round(min(0.5 * most, 7), 1), round(most, 1), "kWh/m³", {"in MJ/m³": 1 / 3.6})
    return usual.check("gas.calorific_value_kwh_per_m3", gas.calorific_value_kwh_per_m3)


def _compressibility(gas: Gas, highest_bar: float) -> Iterator[Finding]:
    papay = gas.model_copy(update={"constant_compressibility": None})
    low, high = sorted(papay.compressibility(share * min(highest_bar, _PAPAY_MOST_BAR)) for share in (0.3, 1.0))
    if _has_hydrogen(gas):
        outside = "this looks like a gas with hydrogen, and Papay's formula holds for natural gas"
    elif gas.temperature_k < _PAPAY_LEAST_REDUCED_TEMPERATURE * gas.pseudocritical_temperature_k:
        outside = f"so near its critical temperature Papay's formula does not hold; it gives z = {low:.2f}"
    elif gas.molar_mass_kg_per_kmol > _AIR_KG_PER_KMOL:
        outside = "this is heavier than air, and Papay's formula holds for natural gas"
    elif highest_bar > _PAPAY_MOST_BAR:
        outside = f"Papay's formula holds up to {_PAPAY_MOST_BAR} bar, and the limits reach {highest_bar:g}"
    else:
        outside = None
    if (z := gas.constant_compressibility) is None:
        if outside:
            yield warning("gas", f"{outside}. {_OWN_FACTOR}")
    elif not outside and not low - 0.08 <= z <= high + 0.08:
        problem = f"{z:g} is far from the {low:.2f} to {high:.2f} that this gas has at the station's pressures."
        yield warning("gas.compressibility", f"{problem} Is it z at normal conditions, or 1/z?")
