# What the plant reports. Any reading may be left out, and is then estimated.
# It has units of its own. For gauge pressures, add: units_of_measure: {pressure: barg}
station: my-compressor
time: 2026-03-02T06:00:00Z
operation_mode: free_flow
pressures: {west: 68, suction: 63.8, discharge: 63.8, east: 57}
inflows: {west: 950, east: -950}
