# An invented junction: two turbo compressors on a north-south trunk line of 190 km, and a regulated branch to a town.
version: 1
id: heathfield
description: Trunk-line junction with two turbo compressors and a town offtake
gas: {temperature_k: 285.15, molar_mass_kg_per_kmol: 17.9, normal_density_kg_per_m3: 0.8,
      pseudocritical_pressure_bar: 46.2, pseudocritical_temperature_k: 199.5}

nodes:
  north: {pressure_min: 40, pressure_max: 84, height_m: 31, position: [0, 2],
          boundary: {inflow_min: -2500, inflow_max: 2500, pressure: given}}
  south: {pressure_min: 40, pressure_max: 84, height_m: 28, position: [6, 2],
          boundary: {inflow_min: -2500, inflow_max: 2500, exit_pressure_max: 80}}
  town: {pressure_min: 25, pressure_max: 45, height_m: 30, position: [3.2, 3.3],
         boundary: {inflow_min: -400, inflow_max: 0}}
  north_header: {pressure_min: 40, pressure_max: 84, height_m: 30, position: [1.2, 2]}
  south_header: {pressure_min: 40, pressure_max: 84, height_m: 30, position: [4.8, 2]}
  suction: {pressure_min: 40, pressure_max: 84, height_m: 30, position: [2.1, 0.9]}
  filtered: {pressure_min: 40, pressure_max: 84, height_m: 30, position: [2.1, -0.2]}
  compressed: {pressure_min: 40, pressure_max: 84, height_m: 30, position: [3.9, -0.2]}
  discharge: {pressure_min: 40, pressure_max: 84, height_m: 30, position: [3.9, 0.9]}
  town_header: {pressure_min: 25, pressure_max: 45, height_m: 30, position: [2.1, 3.3]}

arcs:
  north_line: {type: pipe, from: north, to: north_header, flow_min: -2500, flow_max: 2500,
               length_m: 70000, diameter_m: 0.9, roughness_m: 0.000012}
  south_line: {type: pipe, from: south_header, to: south, flow_min: -2500, flow_max: 2500,
               length_m: 120000, diameter_m: 0.9, roughness_m: 0.000012}
  town_line: {type: pipe, from: town_header, to: town, flow_min: 0, flow_max: 400,
              length_m: 15000, diameter_m: 0.5, roughness_m: 0.000012}
  filter: {type: resistor, from: suction, to: filtered, flow_min: 0, flow_max: 2500, drag_factor: 8, diameter_m: 0.9}
  cooler: {type: resistor, from: compressed, to: discharge, flow_min: 0, flow_max: 2500, drag_factor: 12, diameter_m: 0.9}
  # One after another, the valves of a start are done within half of its transition time.
  tie: {type: valve, from: north_header, to: south_header, flow_min: -2500, flow_max: 2500, switch_time_s: 300}
  north_suction: {type: valve, from: north_header, to: suction, flow_min: 0, flow_max: 2500, switch_time_s: 120}
  south_suction: {type: valve, from: south_header, to: suction, flow_min: 0, flow_max: 2500, switch_time_s: 120}
  north_discharge: {type: valve, from: discharge, to: north_header, flow_min: 0, flow_max: 2500, switch_time_s: 120}
  south_discharge: {type: valve, from: discharge, to: south_header, flow_min: 0, flow_max: 2500, switch_time_s: 120}
  town_regulator: {type: regulator, from: north_header, to: town_header, flow_min: 0, flow_max: 400,
                   internal_bypass: false}
  hall:
    type: compressor_station
    from: filtered
    to: compressed
    flow_min: 0
    flow_max: 2500
    internal_bypass: false
    switch_time_s: 1800
    units:
      m1: {envelope: [[1.7, 1.05], [2.9, 1.42], [4.6, 1.39], [6.3, 1.22], [3.9, 1.03]],
           max_pressure_increase_bar: 25, max_power_kw: 12500, efficiency: 0.83}
      m2: {envelope: [[1.5, 1.05], [2.6, 1.38], [4.2, 1.35], [5.7, 1.20], [3.6, 1.03]],
           max_pressure_increase_bar: 25, max_power_kw: 10500, efficiency: 0.81, electric: true}
    configurations:
      m1: [[m1]]
      m2: [[m2]]
      parallel: [[m1, m2]]
      series: [[m1], [m2]]

flow_directions:
  southbound: {entries: [north], exits: [south, town]}
  northbound: {entries: [south], exits: [north, town]}

operation_modes:
  free_flow: {elements: {tie: open}, flow_directions: [southbound, northbound]}
  shut: {elements: {}, flow_directions: [southbound, northbound]}
  south_m1: {elements: {north_suction: open, south_discharge: open, hall: m1}, flow_directions: [southbound]}
  south_m2: {elements: {north_suction: open, south_discharge: open, hall: m2}, flow_directions: [southbound]}
  south_parallel: {elements: {north_suction: open, south_discharge: open, hall: parallel}, flow_directions: [southbound]}
  south_series: {elements: {north_suction: open, south_discharge: open, hall: series}, flow_directions: [southbound]}
  north_m1: {elements: {south_suction: open, north_discharge: open, hall: m1}, flow_directions: [northbound]}
  north_m2: {elements: {south_suction: open, north_discharge: open, hall: m2}, flow_directions: [northbound]}
  north_parallel: {elements: {south_suction: open, north_discharge: open, hall: parallel}, flow_directions: [northbound]}
  north_series: {elements: {south_suction: open, north_discharge: open, hall: series}, flow_directions: [northbound]}

transition_times: {default_s: 600}
prices: {fuel_per_mwh: 40, electricity_per_mwh: 90}
