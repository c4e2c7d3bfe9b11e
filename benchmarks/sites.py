"""Seeded stations as engineers build them, each with a day that makes it switch. They are written as station files."""

from collections.abc import Callable
from datetime import timedelta
from random import Random
from typing import Any

from benchmarks.generator import GAS, START
from gastwin.demo.scenario import Scenario
from optimizer.plant.start import Steady
from schemas.forecast import Forecast
from schemas.station import Station

Fields = dict[str, Any]
_ENVELOPE = [[1.5, 1.05], [2.6, 1.38], [4.2, 1.35], [5.7, 1.2], [3.6, 1.03]]
_PERIODS = 5


class _Site:
    """A station file in the making. A series has a value for each period of the day."""

    def __init__(self, seed: int) -> None:
        self.random = random = Random(seed)
        self.nodes: Fields = {}
        self.arcs: Fields = {}
        self.modes: Fields = {}
        self.series: dict[str, dict[str, list[float]]] = {"pressures": {}, "inflows": {}, "pressures_min": {}}
        self.outages: list[Fields] = []
        self.hours = [0.0, *(round(4 * (4.8 * n + random.uniform(-1.5, 1.5))) / 4 for n in range(1, _PERIODS))]
        self.start = Steady()
        self.ramp_hours = random.choice([0, 0.25, 1])
        """From one period to the next. With none, each value holds as a nomination does."""
        self._travel_s = random.choice([30, 60, 120, 180])

    def maybe(self, chance: float = 0.5) -> bool:
        return self.random.random() < chance

    def node(self, name: str, rating: float, least: float = 1, **boundary: Any) -> str:
        self.nodes[name] = {"pressure_min": least, "pressure_max": rating} | (
            {"boundary": boundary} if boundary else {}
        )
        return name

    def arc(self, kind: str, name: str, tail: str, head: str, **fields: Any) -> str:
        self.arcs[name] = {"type": kind, "from": tail, "to": head} | fields
        return name

    def valve(self, name: str, tail: str, head: str, *, guarded: bool = False) -> str:
        limit = {"opening_difference_max_bar": self.random.choice([2, 3, 5])} if guarded else {}
        return self.arc("valve", name, tail, head, switch_time_s=self._travel_s, **limit)

    def line(self, name: str, least: float, rating: float, metres: float = 200, **boundary: Any) -> str:
        """A boundary, and the pipe from it to the header that is returned."""
        ends = self.node(name, rating, least, **boundary), self.node(f"{name}_header", rating, least)
        self.arc("pipe", f"{name}_pipe", *ends, length_m=metres, diameter_m=0.9, roughness_m=2e-5)
        return ends[1]

    def units(self, count: int, suction: str, discharge: str, rating: float, *, recycle: bool) -> dict[str, Fields]:
        """Each behind its own valves, with one recycle for all or one each. Returns the settings that run each."""
        random, groups = self.random, {}
        rules: Fields = {"recycle": recycle, "surge_margin_percent": random.choice([0, 0, 10])}
        if self.maybe():
            rules |= {"warm_up_s": random.choice([300, 600]), "cool_down_s": 300}
            rules |= {"min_run_s": 3600, "min_rest_s": 1800}
        if not recycle:
            self.arc("regulator", "recycle", discharge, suction, flow_max=1000, internal_bypass=False)
        guarded, switch_s = self.maybe(0.3), random.choice([300, 600, 900])
        for k in range(1, count + 1):
            inlet, outlet = self.node(f"s{k}", rating), self.node(f"d{k}", rating)
            unit = {"envelope": _ENVELOPE, "max_pressure_increase_bar": 25, "max_power_kw": 11_000} | rules
            machine = {"units": {"u": unit | {"efficiency": round(random.uniform(0.78, 0.84), 2)}}}
            fields = {"configurations": {"run": [["u"]]}, "internal_bypass": False, "switch_time_s": switch_s}
            valves = self.valve(f"sv{k}", suction, inlet, guarded=guarded), self.valve(f"dv{k}", outlet, discharge)
            self.arc("compressor_station", f"c{k}", inlet, outlet, flow_min=0, **machine, **fields)
            groups[f"u{k}"] = dict.fromkeys(valves, "open") | {f"c{k}": "run"}
        if count > 1 and self.maybe():
            begin = START + timedelta(hours=random.uniform(3, 16))
            period = {"from": begin, "until": begin + timedelta(hours=6)}
            self.outages.append({"compressor_station": f"c{random.randint(1, count)}", "unit": "u"} | period)
        return groups

    def runs(self, count: int, inlet: str, outlet: str) -> dict[str, Fields]:
        """Regulator runs side by side. Returns the settings that open each."""
        groups = {}
        for k in range(1, count + 1):
            valve = self.valve(f"rv{k}", inlet, self.node(f"r{k}", self.nodes[inlet]["pressure_max"]))
            self.arc("regulator", f"pcv{k}", f"r{k}", outlet, pressure_drop_min_bar=1, internal_bypass=False)
            groups[f"run{k}"] = {valve: "open"}
        return groups

    def around(self, value: float, share: float) -> list[float]:
        return [round(value * self.random.uniform(1 - share, 1 + share), 1) for _ in range(_PERIODS)]

    def scenario(self, name: str) -> Scenario:
        file = {"id": name, "gas": dict(GAS), "nodes": self.nodes, "arcs": self.arcs, "operation_modes": self.modes}
        station = Station.parse(file | {"transition_times": {"default_s": self.random.choice([300, 600])}})
        ramp = self.ramp_hours or 1 / 60
        hours = [0, *(hour + offset for hour in self.hours[1:] for offset in (-ramp, 0)), 24 - ramp, 24]
        series = {
            field: {name: [*(v for v in values for _ in range(2)), values[0]] for name, values in named.items()}
            for field, named in self.series.items()
        }
        times = [START + timedelta(minutes=round(60 * hour)) for hour in hours]
        fields = {"times": times, "outages": self.outages, "interpolation": "linear" if self.ramp_hours else "step"}
        day = Forecast.parse({"station": name, "issued_at": START} | fields | series)
        return Scenario(station, day, self.start, daily=True)


def _hall(site: _Site) -> None:
    """Units beside a bypass, and a lift that is needed twice a day. The suction side may have the lower rating."""
    random, level = site.random, site.random.randint(50, 56)
    suction = site.line("west", 35, random.choice([70, 85]), inflow_max=3000, pressure=random.choice(["given", None]))
    discharge = site.line("east", 35, 85, inflow_min=-3000)
    units = site.units(random.choice([2, 2, 3]), suction, discharge, 85, recycle=site.maybe())
    if site.maybe(0.25):
        site.arc("check_valve", "flap", suction, discharge)
        site.modes["idle"] = {}
    else:
        site.modes["idle"] = {"elements": {site.valve("bypass", suction, discharge, guarded=site.maybe()): "open"}}
    site.modes["boost"] = {"any_of": units}
    flows = site.around(750, 0.2)
    flows[random.choice([1, 3])] *= random.choice([0.4, 1, 1.9])
    lifts = [0, random.uniform(8, 17), random.choice([0, 10]), random.uniform(8, 17), 0]
    site.series["pressures"] = {"west": [level] * _PERIODS, "east": [round(level + lift, 1) for lift in lifts]}
    site.series["inflows"] = {"west": flows, "east": [-flow for flow in flows]}
    site.start = Steady("idle", regulators=dict.fromkeys(site.arcs.keys() & {"recycle"}, "closed"))


def _trunk(site: _Site) -> None:
    """The same between pipelines, from nominations and a contract minimum."""
    random = site.random
    suction = site.line("west", 35, 80, random.uniform(20e3, 30e3), inflow_max=3000, pressure="given")
    discharge = site.line("east", 35, 80, random.uniform(40e3, 50e3), inflow_min=-3000)
    site.modes["idle"] = {"elements": {site.valve("bypass", suction, discharge, guarded=site.maybe()): "open"}}
    site.modes["boost"] = {"one_of": site.units(2, suction, discharge, 80, recycle=site.maybe())}
    site.series["pressures"] = {"west": [56] * _PERIODS}
    site.series["inflows"] = {
        "east": [-random.uniform(*span) for span in [(400, 500), *[(850, 950)] * 2] + [(400, 500)] * 2]
    }
    site.series["pressures_min"] = {"east": [52] * _PERIODS}
    site.start = Steady("idle", regulators=dict.fromkeys(site.arcs.keys() & {"recycle"}, "closed"))


def _crossing(site: _Site) -> None:
    """A town that is fed in turn from lines of different ratings. The lower one may feed it unregulated."""
    random, low = site.random, site.random.randint(44, 50)
    given = random.choice(["given", None])
    high_line = site.line("high", 45, 100, inflow_max=1000, pressure=given)
    low_line = site.line("low", 30, random.choice([64, 70]), inflow_max=1000, pressure=given)
    town, header = site.line("town", 25, 55, inflow_min=-1000), site.node("header", 100)
    from_high = {site.valve("v_high", high_line, header, guarded=site.maybe(0.3)): "open"}
    from_low = {site.valve("v_low", low_line, header, guarded=site.maybe()): "open"}
    site.arc("regulator", "pcv", header, town, pressure_drop_min_bar=1)
    site.modes = {"from_high": {"elements": from_high}, "from_low": {"elements": from_low}}
    if site.maybe():
        site.modes["tied"] = {"elements": from_high | from_low}
    if standby := site.maybe(0.7):
        site.arc("regulator", "standby", header, town, pressure_drop_min_bar=1, internal_bypass=False)
    flows, is_high = site.around(300, 0.3), [True, False, site.maybe(), True, False]
    wanted = low - random.choice([0, 6])
    levels = {"high": random.randint(78, 86), "low": low, "town": wanted}
    site.series["pressures"] = {name: [level] * _PERIODS for name, level in levels.items()}
    site.series["inflows"] = {
        "high": [flow * high for flow, high in zip(flows, is_high, strict=True)],
        "low": [flow * (not high) for flow, high in zip(flows, is_high, strict=True)],
        "town": [-flow for flow in flows],
    }
    site.start = Steady("from_high", regulators={"standby": "closed"} if standby else {})


def _gate(site: _Site) -> None:
    """A city gate whose peak needs a second run."""
    random, level = site.random, site.random.choice([16, 24, 38])
    grid = site.line("grid", 42, 80, inflow_max=600, pressure=random.choice(["given", None]))
    city = site.line("city", 0.7 * level, 1.1 * level, inflow_min=-600)
    runs = site.runs(count := random.choice([2, 3]), grid, city)
    for k in range(1, count + 1):
        site.arcs[f"pcv{k}"]["flow_max"] = 150
    site.modes["open"] = {"any_of": runs}
    flows = site.around(100, 0.25)
    flows[random.choice([1, 2, 3])] *= 2
    site.series["pressures"] = {"grid": site.around(62, 0.04), "city": [level] * _PERIODS}
    site.series["inflows"] = {"grid": flows, "city": [-flow for flow in flows]}
    site.start = Steady("open_run1", regulators={f"pcv{k}": "closed" for k in range(2, count + 1)})


def _storage(site: _Site) -> None:
    """A cavern above the line's rating: units fill it, and regulator runs empty it."""
    random, level, site.ramp_hours = site.random, site.random.randint(56, 60), 0
    line = site.line("line", 40, 70, inflow_min=-2000, inflow_max=2000, pressure="given")
    cavern = site.line("cavern", 50, 120, inflow_min=-2000, inflow_max=2000, pressure="given")
    site.modes["shut"] = {}
    site.modes["inject"] = {"one_of": site.units(2, line, cavern, 120, recycle=True)}
    site.modes["withdraw"] = {"one_of": site.runs(2, cavern, line)}
    ways = [0, *random.sample([1, -1, 1, -1, 0], _PERIODS - 1)]
    flows = [way * flow for way, flow in zip(ways, site.around(750, 0.12), strict=True)]
    site.series["pressures"] = {"line": [level] * _PERIODS, "cavern": [level + random.randint(15, 17)] * _PERIODS}
    site.series["inflows"] = {"line": flows, "cavern": [-flow for flow in flows]}
    site.start = Steady("shut", regulators={n: "closed" for n, arc in site.arcs.items() if arc["type"] == "regulator"})


KINDS: dict[str, Callable[[_Site], None]] = {
    "hall": _hall,
    "crossing": _crossing,
    "gate": _gate,
    "storage": _storage,
    "trunk": _trunk,
}


def site_scenario(kind: str, seed: int) -> Scenario:
    KINDS[kind](site := _Site(seed))
    return site.scenario(f"{kind}-{seed}")
