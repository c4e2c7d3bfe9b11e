# A crossing of two lines. Each runs straight through, and a regulator lets gas down from the higher to the lower.
#
#   north ══ 50 km ══ high ══ 70 km ══ south            rated 85 bar
#                      │ tie, link, transfer
#   west ═══ 60 km ══ low ═══ 40 km ══ east             rated 65 bar
#
# Pressure is absolute bar, and flow is 1000 m³/h at 0 °C and 1.01325 bar. For limits in other units, add a line like
#   units_of_measure: {pressure: barg, flow: Nm3/h}
# A field whose name ends in a unit, such as length_m, is always in that unit. After each change, run `gastwin check`.
version: 1
id: my-crossing
gas:
  temperature_k: 285
  molar_mass_kg_per_kmol: 17.9
  normal_density_kg_per_m3: 0.8        # at 0 °C and 1.01325 bar
  pseudocritical_pressure_bar: 46.2
  pseudocritical_temperature_k: 199.5
  calorific_value_kwh_per_m3: 11.3     # only for flows that are given as energy

nodes:
  # Gas enters and leaves at the nodes with a boundary. An inflow is positive into the station, and negative at an exit.
  # `pressure: given` is for a pressure that the outside sets, as a large grid does. `position` is for drawings.
  north: {pressure_min: 50, pressure_max: 85, position: [0, 2], boundary: {inflow_max: 2000, pressure: given}}
  high: {pressure_min: 50, pressure_max: 85, position: [1, 2]}
  south: {like: high, position: [2, 2], boundary: {inflow_min: -1500}}     # `like` copies another entry
  link: {pressure_min: 1, pressure_max: 85, position: [1, 1]}
  west: {pressure_min: 35, pressure_max: 65, position: [0, 0], boundary: {inflow_max: 900}}
  low: {pressure_min: 35, pressure_max: 65, position: [1, 0]}
  east: {like: low, position: [2, 0], boundary: {inflow_min: -1200}}

arcs:
  # A flow is positive from `from` to `to`. Flow limits that are left out do not bind.
  north_line: {type: pipe, from: north, to: high, length_m: 50000, diameter_m: 1.0, roughness_m: 0.00002}
  south_line: {like: north_line, from: high, to: south, length_m: 70000}
  west_line: {type: pipe, from: west, to: low, length_m: 60000, diameter_m: 0.7, roughness_m: 0.00002}
  east_line: {like: west_line, from: low, to: east, length_m: 40000}
  tie: {type: valve, from: high, to: link, switch_time_s: 300}
  # The planner sets the regulator. With no bypass, 85 bar can never reach the lower line.
  transfer: {type: regulator, from: link, to: low, flow_max: 500, internal_bypass: false}

operation_modes:
  # A valve that a mode does not name is closed.
  apart: {elements: {}}
  linked: {elements: {tie: open}}
