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


def write_report(path: Path, station: Station, plan: Recommendation) -> None:
    entry = Entry(plan, setpoints=Setpoints.from_plan(station, plan))
    data = {
        "summary": views.summary(station.id, entry, plan.based_on.state_time, float("inf")),
        "view": views.plan_view(station, entry),
        "layout": views.layout_view(station),
        "csv": views.schedule_csv(plan),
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
