# A city gate: two regulator runs, each behind its own valve, between a transmission line and a city's grid.
#
#                            ┌─ inlet_a ─ run_a ─ regulator_a ─┐
#   grid ─ filter ─ header ──┤                                 ├─ outlet ══ 12 km ══ city
#                            └─ inlet_b ─ run_b ─ regulator_b ─┘
#
# Pressure is absolute bar, and flow is 1000 m³/h at 0 °C and 1.01325 bar. For limits in other units, add a line like
#   units_of_measure: {pressure: barg, flow: Nm3/h}
# A field whose name ends in a unit, such as length_m, is always in that unit. After each change, run `gastwin check`.
version: 1
id: my-gate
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
  grid: {pressure_min: 35, pressure_max: 70, boundary: {inflow_max: 240, pressure: given}}
  header: {pressure_min: 30, pressure_max: 70}
  run_a: {pressure_min: 1, pressure_max: 70}     # a run may stand without pressure
  run_b: {like: run_a}                           # `like` copies another entry
  outlet: {pressure_min: 10, pressure_max: 25}
  city: {pressure_min: 10, pressure_max: 25, boundary: {inflow_min: -240}}

arcs:
  # A flow is positive from `from` to `to`. Flow limits that are left out do not bind.
  filter: {type: resistor, from: grid, to: header, drag_factor: 10, diameter_m: 0.4}
  inlet_a: {type: valve, from: header, to: run_a, switch_time_s: 120}
  inlet_b: {like: inlet_a, to: run_b}
  # The planner sets the regulators. With no bypass, the inlet's pressure can never reach the city.
  regulator_a: {type: regulator, from: run_a, to: outlet, flow_max: 120, internal_bypass: false}
  regulator_b: {like: regulator_a, from: run_b}
  main: {type: pipe, from: outlet, to: city, length_m: 12000, diameter_m: 0.6, roughness_m: 0.00005}

operation_modes:
  # A valve that a mode does not name is closed. `any_of` makes a mode of each combination: open_a, open_b and open_a_b.
  open:
    any_of:
      a: {inlet_a: open}
      b: {inlet_b: open}
