# What the plant reports. Any reading may be left out, and is then estimated.
# It has units of its own. For gauge pressures, add: units_of_measure: {pressure: barg}
station: my-gate
time: 2026-03-02T06:00:00Z
elements: {inlet_a: open, inlet_b: closed}       # or `operation_mode: open_a`
regulators: {regulator_a: active, regulator_b: closed}
pressures: {grid: 58, run_b: 58, outlet: 20, city: 19.7}
inflows: {grid: 80, city: -80}
