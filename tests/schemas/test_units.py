import pytest
from pytest import approx

from schemas.errors import InputError
from schemas.gas import Gas
from schemas.units import UnitsOfMeasure
from tests.support import small

GAS = Gas(**small.GAS | {"normal_density_kg_per_m3": 0.8, "calorific_value_kwh_per_m3": 11})
# Each is 1000 × 1000 m³/h. ISO 13443 has 1.0549 standard m³ for a normal one, and a normal m³ is 37.326 scf.
FLOWS = {
    1000: ["1000 m³/h", "kNm3/h", "10³ Nm³/h", "10^3 m3/h", "Tsd. m³/h", "x1000 m3/hr"],
    1e6: ["m3/h", "Nm³/h", "m³(n)/h", "m³/h i.N.", "Sm3/h @ 0 °C"],
    1.0549e6: ["Sm³/h", "scm/h", "scmh", "m3/h (15°C)"],
    1.0732e6: ["Sm3/h at 20 C"],
    24: ["million m³/day", "million m3 a day", "Mio. m³/d", "10^6 m3/d", "MNm3/d", "mcm/d"],
    25.318: ["MSm3/d", "mscm/d", "MMSCMD"],
    895.8: ["MMscfd", "MMcf/d"],
    895.8e3: ["Mscfd"],
    800: ["t/h"],
    11e6: ["kWh/h", "kW"],
    264e6: ["kWh/d", "kWh/Tag"],
    11e3: ["MWh/h", "MW"],
    264: ["GWh/d", "GWh per day"],
    950.4: ["TJ/d"],
}
PRESSURES = {
    60: ["bar", "bara", "bar(a)", "bar abs.", "BAR"],
    58.98675: ["barg", "bar(g)", "bar g", "barü", "bar (ü)", "bar(e)"],
    6e6: ["Pa"],
    5898.675: ["kPag", "kPa(g)"],
    60_000: ["mbar"],
}


def test_each_spelling_of_a_unit():
    for value, spellings in FLOWS.items():
        for unit in spellings:
            assert UnitsOfMeasure(flow=unit).to_normal_flow(value, GAS) == approx(1000, rel=1e-4), unit
    for value, spellings in PRESSURES.items():
        for unit in spellings:
            assert UnitsOfMeasure(pressure=unit).to_bar(value) == approx(60), unit


@pytest.mark.parametrize(
    ("units", "words"),
    [
        ({"pressure": "psi"}, "psia or psig"),
        ({"pressure": "barx"}, "unknown unit 'barx'"),
        ({"flow": "MWh"}, "MWh/h or MWh/d"),
        ({"flow": "kWh/m3"}, "unknown unit"),
        ({"flow": "kWh/h"}, "calorific_value_kwh_per_m3"),
    ],
)
def test_a_unit_that_does_not_settle_the_value_is_refused(units, words):
    with pytest.raises(InputError, match=words):
        small.state(units_of_measure=units).for_station(small.station())
