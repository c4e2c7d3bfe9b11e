# Replace each node_id with the plant's. A value is raw × scale + offset, in its unit.
# docs/scada.md shows limit switches, positions in percent, running bits, arrays and valves with no tag.
# If the controller has a value that keeps changing, add it as heartbeat: {node_id: ...}.
version: 1
station: my-compressor
interval_s: 10
pressures:
  west: {node_id: 'nsu=urn:plant:tags;s=my-compressor.west.pressure', unit: bar, scale: 1, offset: 0}
  east: {node_id: 'nsu=urn:plant:tags;s=my-compressor.east.pressure', unit: bar, scale: 1, offset: 0}
  suction: {node_id: 'nsu=urn:plant:tags;s=my-compressor.suction.pressure', unit: bar, scale: 1, offset: 0}
  discharge: {node_id: 'nsu=urn:plant:tags;s=my-compressor.discharge.pressure', unit: bar, scale: 1, offset: 0}
flows:
  hall: {node_id: 'nsu=urn:plant:tags;s=my-compressor.hall.flow', unit: 1000m3/h, scale: 1, offset: 0}
inflows:
  west: {node_id: 'nsu=urn:plant:tags;s=my-compressor.west.inflow', unit: 1000m3/h, scale: 1, offset: 0}
  east: {node_id: 'nsu=urn:plant:tags;s=my-compressor.east.inflow', unit: 1000m3/h, scale: 1, offset: 0}
elements:
  bypass:
    node_id: nsu=urn:plant:tags;s=my-compressor.bypass.position
    values: {'0': closed, '1': open, '2': travel}
  hall:
    node_id: nsu=urn:plant:tags;s=my-compressor.hall.position
    values: {'0': closed, '1': m1, '2': m2, '3': m3, '4': m1_m2, '5': m1_m3, '6': m2_m3, '7': m1_m2_m3}
regulators: {}
tripped_units:
- {compressor_station: hall, unit: m1, node_id: 'nsu=urn:plant:tags;s=my-compressor.hall.m1.tripped'}
- {compressor_station: hall, unit: m2, node_id: 'nsu=urn:plant:tags;s=my-compressor.hall.m2.tripped'}
- {compressor_station: hall, unit: m3, node_id: 'nsu=urn:plant:tags;s=my-compressor.hall.m3.tripped'}
