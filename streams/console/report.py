"""The station page for one plan, as a single file that needs no server."""

import json
import re
from pathlib import Path

from schemas.recommendation import Recommendation
from schemas.setpoints import Setpoints
from schemas.station import Station
from schemas.writing import write_file
from streams.console import assets, views
from streams.console.board import Entry
from streams.console.display import Display
from streams.console.log_views import desk_view
from streams.console.logbook import Logbook
from streams.settings import DisplaySettings


def write_report(path: Path, station: Station, plan: Recommendation) -> None:
    display, now = Display.of(DisplaySettings.load(), station), plan.based_on.state_time
    entry = views.in_local_words(station, Entry(plan, setpoints=Setpoints.from_plan(station, plan)), display)
    data = {
        "summary": views.summary(station.id, entry, now, float("inf")),
        "view": views.plan_view(station, entry) | desk_view(entry.plan, Logbook(), now, display),
        "layout": views.layout_view(station),
        "csv": views.schedule_csv(plan),
        "time_zone": display.zone.key,
    }
    # With no "<" left in the data, no name can close its script element.
    embedded = json.dumps(data).replace("<", "\\u003c")
    scripts = f'<script id="report" type="application/json">{embedded}</script><script>{assets.script()}</script>'
    inlined = {
        '<link rel="stylesheet" href="style.css">': f"<style>{assets.style()}</style>",
        '<script src="plotly.js"></script>': f"<script>{assets.chart_library()}</script>",
        '<script src="app.js"></script>': scripts,
    }
    write_file(path, re.sub("|".join(map(re.escape, inlined)), lambda match: inlined[match[0]], assets.page()))
