# Replace each node_id with the plant's. A value is raw × scale + offset, in its unit.
version: 1
station: heathfield
interval_s: 10
pressures:
  north: {node_id: ns=2;s=heathfield.north.pressure, unit: bar, scale: 1, offset: 0}
  south: {node_id: ns=2;s=heathfield.south.pressure, unit: bar, scale: 1, offset: 0}
  town: {node_id: ns=2;s=heathfield.town.pressure, unit: bar, scale: 1, offset: 0}
  filtered: {node_id: ns=2;s=heathfield.filtered.pressure, unit: bar, scale: 1, offset: 0}
  compressed: {node_id: ns=2;s=heathfield.compressed.pressure, unit: bar, scale: 1, offset: 0}
flows:
  hall: {node_id: ns=2;s=heathfield.hall.flow, unit: 1000m3/h, scale: 1, offset: 0}
inflows:
  north: {node_id: ns=2;s=heathfield.north.inflow, unit: 1000m3/h, scale: 1, offset: 0}
  south: {node_id: ns=2;s=heathfield.south.inflow, unit: 1000m3/h, scale: 1, offset: 0}
  town: {node_id: ns=2;s=heathfield.town.inflow, unit: 1000m3/h, scale: 1, offset: 0}
elements:
  tie:
    node_id: ns=2;s=heathfield.tie.position
    values: {'0': closed, '1': open, '2': travel}
  north_suction:
    node_id: ns=2;s=heathfield.north_suction.position
    values: {'0': closed, '1': open, '2': travel}
  south_suction:
    node_id: ns=2;s=heathfield.south_suction.position
    values: {'0': closed, '1': open, '2': travel}
  north_discharge:
    node_id: ns=2;s=heathfield.north_discharge.position
    values: {'0': closed, '1': open, '2': travel}
  south_discharge:
    node_id: ns=2;s=heathfield.south_discharge.position
    values: {'0': closed, '1': open, '2': travel}
  hall:
    node_id: ns=2;s=heathfield.hall.position
    values: {'0': closed, '1': m1, '2': m2, '3': parallel, '4': series}
regulators:
  town_regulator:
    node_id: ns=2;s=heathfield.town_regulator.position
    values: {'0': closed, '1': active}
tripped_units:
- {compressor_station: hall, unit: m1, node_id: ns=2;s=heathfield.hall.m1.tripped}
- {compressor_station: hall, unit: m2, node_id: ns=2;s=heathfield.hall.m2.tripped}
