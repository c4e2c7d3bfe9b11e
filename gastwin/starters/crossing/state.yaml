# What the plant reports. Any reading may be left out, and is then estimated.
# It has units of its own. For gauge pressures, add: units_of_measure: {pressure: barg}
station: my-crossing
time: 2026-03-02T06:00:00Z
operation_mode: apart
regulators: {transfer: closed}
pressures: {north: 75, high: 72.9, south: 69.9, link: 72.9, west: 60, low: 56.1, east: 53.3}
inflows: {north: 900, south: -900, west: 400, east: -400}
