# A compressor station between two pipelines: three like units, and a bypass.
#
#   west ══ 80 km ══ suction ─┬─ hall ───┬─ discharge ══ 120 km ══ east
#                             └─ bypass ─┘
#
# Pressure is absolute bar, and flow is 1000 m³/h at 0 °C and 1.01325 bar. For limits in other units, add a line like
#   units_of_measure: {pressure: barg, flow: Nm3/h}
# A field whose name ends in a unit, such as length_m, is always in that unit. After each change, run `gastwin check`.
version: 1
id: my-compressor
gas:
  temperature_k: 285
  molar_mass_kg_per_kmol: 17.9
  normal_density_kg_per_m3: 0.8        # at 0 °C and 1.01325 bar
  pseudocritical_pressure_bar: 46.2
  pseudocritical_temperature_k: 199.5
  calorific_value_kwh_per_m3: 11.3     # only for flows that are given as energy

nodes:
  # Gas enters and leaves at the nodes with a boundary. An inflow is positive into the station, and negative at an exit.
  # `pressure: given` is for a pressure that the outside sets, as a large grid does.
  west: {pressure_min: 45, pressure_max: 80, boundary: {inflow_max: 2400, pressure: given}}
  suction: {pressure_min: 40, pressure_max: 80}
  discharge: {like: suction}           # `like` copies another entry
  east: {pressure_min: 40, pressure_max: 80, boundary: {inflow_min: -2400}}

arcs:
  # A flow is positive from `from` to `to`. An arc may have its own flow_min and flow_max.
  upstream: {type: pipe, from: west, to: suction, length_m: 80000, diameter_m: 1.0, roughness_m: 0.00002}
  downstream: {like: upstream, from: discharge, to: east, length_m: 120000}
  bypass: {type: valve, from: suction, to: discharge, switch_time_s: 300}
  hall:
    type: compressor_station
    from: suction
    to: discharge
    internal_bypass: false             # the valve above is its bypass
    switch_time_s: 900
    units:
      m1:
        # Corners of [actual flow at the inlet in m³/s, outlet over inlet pressure], from the maker's map.
        envelope: [[1.3, 1.02], [2.2, 1.42], [3.8, 1.38], [5.2, 1.2], [4.4, 1.02]]
        max_pressure_increase_bar: 25
        max_power_kw: 9000             # at the shaft
        efficiency: 0.82
        min_run_s: 3600
        min_rest_s: 1800
      m2: {like: m1}
      m3: {like: m1, electric: true}
    # With no `configurations`, any units may run in parallel. They are called m1, m1_m2 and so on.

operation_modes:
  # A valve or compressor station that a mode does not name is closed.
  free_flow: {elements: {bypass: open}}
  run: {elements: {hall: any}}         # a mode for each configuration: run_m1 ... run_m1_m2_m3

prices: {fuel_per_mwh: 40, electricity_per_mwh: 130}
