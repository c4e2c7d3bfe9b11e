# The example's nominations and contract minimums. The demo repeats the day.
# The morning peak is more than the line can carry, and m2 is the cheaper unit for it.
# Then m2 goes out for service, and line pack alone serves the short evening peak.
version: 1
station: heathfield
issued_at: 2026-01-15T06:00:00Z
interpolation: step
times: [2026-01-15T06:00:00Z, 2026-01-15T10:00:00Z, 2026-01-15T14:00:00Z, 2026-01-15T18:00:00Z, 2026-01-15T20:00:00Z,
        2026-01-15T23:00:00Z, 2026-01-16T06:00:00Z]
inflows:
  south: [-760, -970, -660, -860, -680, -600, -760]
  town: [-120, -150, -120, -160, -120, -80, -120]
pressures_min:
  south: [50, 50, 50, 50, 50, 50, 50]
  town: [30, 30, 30, 30, 30, 30, 30]
pressures:
  north: [66, 66, 66, 66, 66, 66, 66]
outages:
  - {compressor_station: hall, unit: m2, from: 2026-01-15T15:00:00Z, until: 2026-01-15T23:00:00Z}
