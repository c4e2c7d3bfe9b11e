# The example's true demand. The south needs compression from 08:00, more than m2 can give until 10:00.
# Then m1 is out for service, and in the afternoon the flow turns north. The demo repeats the day.
version: 1
station: heathfield
issued_at: 2026-01-15T06:00:00Z
times: [2026-01-15T06:00:00Z, 2026-01-15T07:45:00Z, 2026-01-15T08:00:00Z, 2026-01-15T09:30:00Z, 2026-01-15T10:00:00Z,
        2026-01-15T13:45:00Z, 2026-01-15T14:00:00Z, 2026-01-15T15:00:00Z, 2026-01-15T16:00:00Z, 2026-01-15T22:00:00Z,
        2026-01-16T02:00:00Z, 2026-01-16T06:00:00Z]
pressures:
  north: [62.00, 60.50, 56.0, 55.5, 56.5, 57.5, 61.00, 61.50, 61.80, 63.00, 62.50, 62.00]
  south: [61.99, 60.48, 69.0, 70.0, 67.0, 65.0, 61.01, 61.52, 61.83, 63.03, 62.51, 61.99]
  town: [40, 40, 40, 40, 40, 40, 40, 40, 40, 40, 40, 40]
inflows:
  north: [1000, 1150, 1400, 1380, 1180, 950, 650, 130, -550, -700, 400, 1000]
  south: [-880, -1000, -1250, -1230, -1040, -820, -520, 0, 690, 810, -310, -880]
  town: [-120, -150, -150, -150, -140, -130, -130, -130, -140, -110, -90, -120]
outages:
  - {compressor_station: hall, unit: m1, from: 2026-01-15T11:10:00Z, until: 2026-01-15T17:00:00Z}
