"""A small invented network in GasLib's format.

well ═ a ─ hall ─ b ═ c ─ reducer ─ d ═ city, where ═ is a long pipe. `farm` hangs on c, and `mill` and `field` on d.
"""

from tests.support import small

MACHINE = {"envelope": small.ENVELOPE, "max_pressure_increase_bar": 20, "max_power_kw": 7000, "efficiency": 0.8}
_GAS = {
    "gasTemperature": 285,
    "molarMass": 18,
    "normDensity": 0.8,
    "pseudocriticalPressure": 45,
    "pseudocriticalTemperature": 200,
}


def _element(tag, name, values, attributes=""):
    children = "".join(f'<{field} value="{value}"/>' for field, value in values.items())
    return f'<{tag} id="{name}" {attributes}>{children}</{tag}>\n'


def _node(tag, name):
    flows = {} if tag == "innode" else {"flowMin": 10, "flowMax": 900}
    return _element(tag, name, {"pressureMin": 30, "pressureMax": 80} | flows | (_GAS if tag == "source" else {}))


def arc(tag, name, tail, head, attributes="", **values):
    limits = {"flowMin": -1000, "flowMax": 1000}
    return _element(tag, name, limits | values, f'from="{tail}" to="{head}" {attributes}')


def pipe(name, tail, head):
    return arc("pipe", name, tail, head, length=20_000, diameter=0.9, roughness=1e-5)


def write_network(folder, *more_arcs):
    kinds = {"source": ["well", "field"], "sink": ["city", "farm", "mill"], "innode": "abcd"}
    nodes = "".join(_node(tag, name) for tag, names in kinds.items() for name in names)
    arcs = [
        pipe("first", "well", "a"),
        arc("compressorStation", "hall", "a", "b", 'internalBypassRequired="0"', flowMin=0),
        pipe("second", "b", "c"),
        arc("controlValve", "reducer", "c", "d"),
        pipe("third", "d", "city"),
        *(arc("shortPipe", f"to_{head}", tail, head) for tail, head in (("c", "farm"), ("d", "mill"), ("d", "field"))),
        *more_arcs,
    ]
    path = folder / "valley.net"
    path.write_text(f"<network><nodes>\n{nodes}</nodes><connections>\n{''.join(arcs)}</connections></network>")
    return path


SCENARIO = """<boundaryValue><scenario id="winter">
<node id="well" type="entry"><flow bound="both" value="500"/><pressure bound="upper" value="70" unit="bar"/></node>
<node id="field" type="entry"><flow bound="lower" value="0"/><flow bound="upper" value="50"/></node>
<node id="city" type="exit"><flow bound="lower" value="400"/><flow bound="upper" value="400"/>
  <pressure bound="lower" value="44"/><pressure bound="upper" value="80"/></node>
<node id="farm" type="exit"><flow bound="both" value="30000" unit="m_cube_per_hour"/></node>
<node id="mill" type="exit"><flow bound="both" value="70"/><contractPressureMax value="60"/></node>
</scenario></boundaryValue>"""
