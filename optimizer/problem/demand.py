"""The forecast on the grid."""

from dataclasses import dataclass, fields
from datetime import datetime, timedelta

import numpy as np

from optimizer.problem.outside import Expectation, reconcile
from optimizer.station.network import Indices, Mask, Network
from optimizer.station.snapshots import inflows_at
from optimizer.station.solution import Point
from optimizer.station.tolerances import NOISE_SIGMAS
from optimizer.station.zones import on_pipelines
from schemas.forecast import Forecast
from schemas.gas import Array
from schemas.recommendation import Rules


@dataclass(frozen=True)
class Demand:
    """Each array has a row per step, and NaN where nothing is asked."""

    targets: Array
    """Per boundary node, the forecast pressure as it is reconciled with the meters."""
    idle: Mask
    """No gas is nominated there that could move it."""
    drift_min: Array
    drift_max: Array
    inflows: Array
    """Per fence group."""
    pressures_min: Array
    """Per node."""
    pressures_max: Array
    held: Array
    """Per boundary node: a pressure that the outside sets."""
    play: Array
    """By how much a plan may differ from it."""
    forecast_pressures: Array
    """Those that are targets, and those that are given."""
    fuel_price: Array
    electricity_price: Array
    imbalance: Array
    """By how much the entries' nominations were lowered to match the exits'."""

    @classmethod
    def exactly(cls, network: Network, pressures: Array, inflows: Array) -> "Demand":
        """As in the paper: every boundary pressure and every inflow is a target."""
        nodes, held = np.full((len(pressures), len(network.node_ids)), np.nan), np.full(pressures.shape, np.nan)
        rest = inflows, nodes, nodes, held, held, pressures, *np.zeros((3, len(pressures)))
        return cls(*Expectation.as_forecast(pressures), *rest)

    def __getitem__(self, steps: slice | Indices) -> "Demand":
        return Demand(*(getattr(self, field.name)[steps] for field in fields(self)))

    @property
    def pressures(self) -> Array:
        """Per boundary node, what a plan aims for."""
        return np.where(self.idle, np.nan, self.targets)

    @property
    def expected_pressures(self) -> Array:
        """Per boundary node, what is forecast or held."""
        expected: Array = np.where(np.isnan(self.targets), self.held, self.targets)
        return expected


def demand_on(
    network: Network, forecast: Forecast, rules: Rules, start: Point, times: list[datetime], next_mode: int
) -> Demand:
    """`times` begins with now. `next_mode` is where a transition under way leads, or else the present mode."""

    def table(series: dict[str, list[float]], names: list[str], at: list[datetime], *, mean: bool = False) -> Array:
        values, known = (
            np.full((len(times) - 1, len(names)), np.nan),
            [n for n, name in enumerate(names) if name in series],
        )
        if known:
            columns = [series[names[n]] for n in known]
            values[:, known] = forecast.means(columns, times) if mean else forecast.interpolate(columns, at)
        return values

    steps, own_nodes = times[1:], [*network.station.nodes, *[""] * (len(network.node_ids) - len(network.station.nodes))]
    pressures, inflows = (
        table(forecast.pressures, network.boundary_ids, steps),
        table(forecast.inflows, network.group_ids, steps),
    )
    lowest, highest = (table(band, own_nodes, steps) for band in (forecast.pressures_min, forecast.pressures_max))
    if rules.pipelines:
        # A step's flows fill the lines for all of its length, and its pressure ends one band as it begins the next.
        nominated = ~(network.group_members @ ~np.isnan(pressures[0]))
        inflows[:, nominated] = table(forecast.inflows, network.group_ids, steps, mean=True)[:, nominated]
        if forecast.interpolation == "step":
            lowest = np.maximum(lowest, table(forecast.pressures_min, own_nodes, times[:-1]))
            highest = np.maximum(
                np.minimum(highest, table(forecast.pressures_max, own_nodes, times[:-1])), np.nan_to_num(lowest)
            )
    imbalance = np.zeros(len(steps))
    if rules.balanced:
        entering, leaving = np.maximum(inflows, 0).sum(axis=1), np.maximum(-inflows, 0).sum(axis=1)
        imbalance = np.where(entering > 0, entering - leaving, 0)
        inflows = inflows - np.maximum(inflows, 0) * (imbalance / np.where(entering > 0, entering, 1))[:, None]

    given = np.array([boundary.pressure == "given" for boundary in network.station.boundaries.values()])
    held = given | _held_entries(network, start, np.isnan(pressures), inflows)
    level = np.where(held, np.where(np.isnan(pressures), start.pressure[network.boundary_nodes], pressures), np.nan)
    play = np.where(_followers(network, start, held, given), network.station.tolerances.pressure_bar, 0.0)
    prices = (
        np.full(len(steps), price) if series is None else forecast.means([series], times)[:, 0]
        for price, series in (
            (rules.fuel_per_mwh, forecast.prices.fuel_per_mwh),
            (rules.electricity_per_mwh, forecast.prices.electricity_per_mwh),
        )
    )
    targets = np.where(given, np.nan, pressures)
    outside = Expectation.as_forecast(targets)
    if rules.reconciled:
        hours = np.array([(time - times[0]) / timedelta(hours=1) for time in steps])
        present = present_pressures(network, forecast, times[0])
        outside = reconcile(network, start, targets, level, inflows, present, hours)
    half = _shut_in(network, start, next_mode, level, inflows) / 2
    level, play = level + half, play + half
    return Demand(*outside, inflows, lowest, highest, level, play, pressures, *prices, imbalance)  # type: ignore[call-arg]


def present_pressures(network: Network, forecast: Forecast, now: datetime) -> Array:
    """Per boundary node. A forecast that has not begun says nothing of the present."""
    present = np.full(len(network.boundary_ids), np.nan)
    if forecast.pressures and forecast.times[0] <= now:
        known = [network.boundary_index[name] for name in forecast.pressures]
        present[known] = forecast.interpolate(forecast.pressures.values(), [now])[0]
    return present


def _held_entries(network: Network, start: Point, unforecast: Mask, inflows: Array) -> Mask:
    """Per step, the entries whose pressure nothing else settles. Left free, they would supply any that suits a plan."""
    if not unforecast.any():
        return unforecast
    nominated = inflows[:, network.group_members.argmax(axis=0)]
    free, now = np.isnan(nominated), inflows_at(network, start)
    noise = NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h
    # With no nomination of its own, an exit stays one while something else feeds the station.
    fed = (np.nansum(inflows, axis=1) > 0) | (free & (now > noise)).any(axis=1)
    enters = np.where(free, ~((now < -noise) & fed[:, None]), nominated > 0)
    can_enter = (network.inflow_max > 0) & network.entries.any(axis=0)
    only_enters = (network.inflow_min >= 0) | ~network.exits.any(axis=0)
    packs = network.cached(on_pipelines)[network.boundary_nodes] & ~free
    held: Mask = unforecast & can_enter & (enters | only_enters) & ~packs
    return held


def _shut_in(network: Network, start: Point, next_mode: int, level: Array, inflows: Array) -> Array:
    """How far the gas behind a still entry may stand above what the outside sets. It cannot flow back."""
    if not (one_way := (network.inflow_min >= 0) & ~np.isnan(level)).any():
        return np.zeros(level.shape)
    noise = NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h
    is_idle = inflows[:, network.group_members.argmax(axis=0)] == 0
    still = is_idle | (inflows_at(network, start) < noise)
    for mode in {start.mode, next_mode}:
        joined = network.parts(network.open_arcs(mode, start.settings))[network.boundary_nodes]
        still |= np.bincount(joined)[joined] == 1
    still &= one_way
    if not still.any():
        return np.zeros(level.shape)
    part = network.parts(network.passive)
    highest = np.zeros(part.max() + 1)
    np.maximum.at(highest, part, start.pressure)
    above = np.fmax(np.fmax.accumulate(level), highest[part[network.boundary_nodes]]) - level
    return np.where(still, np.minimum(above, np.where(is_idle, np.inf, network.station.tolerances.pressure_bar)), 0)


def _followers(network: Network, start: Point, held: Mask, given: Mask) -> Mask:
    """Of held boundaries that only the station's own piping separates, one is exact. Two would fight over noise."""
    followers = np.zeros_like(held)
    if held.sum(axis=1).max() < 2:
        return followers
    settings = network.settings_of(start.mode, start.settings)
    joins = network.open_arcs(start.mode, start.settings) & ~network.working[np.arange(len(settings)), settings]
    for cells in network.pipelines.values():
        joins[cells] = False
    part = network.parts(joins)[network.boundary_nodes]
    order = np.lexsort((-inflows_at(network, start), ~given))
    for rank, b in enumerate(order):
        followers[:, b] = held[:, order[:rank][part[order[:rank]] == part[b]]].any(axis=1)
    return followers
