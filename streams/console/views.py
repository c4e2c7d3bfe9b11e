"""The documents of the console's API. docs/console.md describes them."""

from dataclasses import asdict, replace
from datetime import datetime, timedelta
from typing import Any

from optimizer.advice.wording import headline, instructions
from optimizer.compressors.curves import outline
from optimizer.station.network import Network, network_of
from schemas.base import format_time, only
from schemas.recommendation import Action, Recommendation
from schemas.station import Station
from streams.console.board import Entry
from streams.console.display import Display
from streams.console.logbook import Logbook
from streams.console.measured import positions, present_units
from streams.console.outcomes import figures
from streams.console.ranking import ranked_charts, ranked_hold_times
from streams.console.schematic import draw
from streams.console.sentences import local_plan
from streams.console.spreadsheet import csv_text

View = dict[str, Any]

_SOON = timedelta(minutes=15)
# The first that applies says why a station needs attention; the lower its place, the higher the station's row.
_ATTENTION = ("no_plan", "stale", "critical", "waiting", "action_due", "warning", "none")


def summary(name: str, entry: Entry, now: datetime, stale_after_s: float, book: Logbook | None = None) -> View:
    plan = entry.plan
    unseen = [known for known in book.alarms.values() if not known.acknowledged] if book else []
    age = (now - plan.based_on.state_time).total_seconds() if plan else None
    # Setpoints that were never valid are withheld, which says nothing of the plan's age.
    expired = entry.setpoints and entry.setpoints.valid_from < entry.setpoints.valid_until <= now
    stale = age is not None and (age > stale_after_s or bool(expired and plan and plan.steps))
    stale |= plan is not None and any(alarm.code == "state_stale" for alarm in plan.alarms)
    action = next((action for action in plan.to_do if action.switch_time > now), None) if plan else None
    alarm = plan.alarms[0] if plan and plan.alarms else None
    applies = {
        "no_plan": plan and plan.status == "no_plan",
        "stale": stale,
        "critical": alarm and alarm.severity == "critical",
        "waiting": plan is None,
        "warning": alarm and alarm.severity == "warning",
        "action_due": action and not action.under_way and action.start_time <= now + _SOON,
        "none": True,
    }
    return {
        "station": name,
        "revision": entry.revision,
        "now": format_time(now),
        "status": plan and plan.status,
        "attention": next(reason for reason in _ATTENTION if applies[reason]),
        "action_due": bool(applies["action_due"]) and not stale,
        "last_entry": next(reversed(book.entries), None) if book else None,
        "unacknowledged": len(unseen),
        "sounding": [known.onset.id for known in unseen if known.alarm.severity == "critical" and not known.normal],
        "stale": stale,
        "stale_reason": plan.loss_of_plant.message if plan and plan.loss_of_plant else None,
        "data_age_s": None if age is None else round(age),
        "operation_mode": plan and plan.current_mode,
        "next_action": action and _action(action),
        "worst_alarm": alarm and alarm.model_dump(mode="json"),
        "alarms": len(plan.alarms) if plan else 0,
    }


def by_attention(row: View) -> tuple[int, str, str]:
    return (
        _ATTENTION.index(row["attention"]),
        row["next_action"]["start_time"] if row["next_action"] else "~",
        row["station"],
    )


def _action(action: Action) -> View:
    return action.model_dump(mode="json") | {"headline": headline(action), "instructions": instructions(action)}


def _plan(plan: Recommendation) -> View:
    return plan.model_dump(mode="json") | {
        "actions": [_action(action) for action in plan.actions],
        "hold_times": [hold.model_dump(mode="json") for hold in ranked_hold_times(plan)],
    }


def in_local_words(station: Station, entry: Entry, display: Display | None) -> Entry:
    return replace(entry, plan=local_plan(station, entry.plan, display)) if entry.plan and display else entry


def _modes(station: Station, plan: Recommendation | None) -> View:
    used = {snapshot.operation_mode for snapshot in (plan.current, *plan.steps) if snapshot} if plan else set()
    return {
        name: {"elements": station.operation_modes[name].elements, "units": station.running_units(name)}
        for name in used & station.operation_modes.keys()
    }


def preview(station: Station, plan: Recommendation, display: Display | None) -> View:
    """One side of a what-if."""
    shown = _plan(local_plan(station, plan, display) if display else plan)
    snapshots = filter(None, [plan.current, *plan.steps])
    return only(shown, ("status", "based_on", "actions", "alarms", "outages", "tripped_units")) | {
        "figures": figures(station, plan),
        "modes": _modes(station, plan),
        "snapshots": [at.model_dump(mode="json", include={"time", "operation_mode", "regulators"}) for at in snapshots],
    }


def plan_view(station: Station, entry: Entry) -> View:
    plan = entry.plan
    return {
        "station": station.id,
        "revision": entry.revision,
        "fingerprint": station.fingerprint,
        "plan": plan and _plan(plan),
        "charts": ranked_charts(station, plan) if plan else [],
        "modes": _modes(station, plan),
        "positions": {name: asdict(at) for name, at in positions(station, plan).items()} if plan else {},
        "present_units": present_units(station, plan) if plan else [],
        "history": [
            snapshot.model_dump(mode="json", include={"time", "pressures", "inflows", "line_pack"})
            for snapshot in entry.history
        ],
        "setpoints": entry.setpoints and entry.setpoints.model_dump(mode="json"),
        "rejections": rejections(entry),
    }


def rejections(entry: Entry) -> list[View]:
    newest_first = sorted(entry.rejections, key=lambda rejection: rejection.rejected_at, reverse=True)
    return [rejection.model_dump(mode="json") for rejection in newest_first]


def layout_view(station: Station) -> View:
    """What depends on the station file alone. The first call for a station takes up to a few seconds."""
    return network_of(station).cached(_layout)


def _layout(network: Network) -> View:
    station = network.station
    limits = {
        name: {"pressure_min": node.pressure_min, "pressure_max": node.pressure_max}
        for name, node in station.nodes.items()
    }
    return {
        "station": station.id,
        "description": station.description,
        "fingerprint": station.fingerprint,
        "nodes": limits,
        "fence_groups": [
            {
                "name": group,
                "nodes": [{"name": node} | limits[node] | station.boundaries[node].model_dump() for node in nodes],
            }
            for group, nodes in station.fence_groups.items()
        ],
        "units": [
            {"compressor_station": name, "unit": unit, "envelope": _envelope(station, name, unit)}
            for name, unit in station.units
        ],
        "elements": {
            name: {"type": arc.type, "settings": arc.settings} | arc.model_dump(include={"configurations"})
            for name, arc in (station.switched_elements | station.regulators).items()
        },
        "flow_limits": {name: [arc.flow_min, arc.flow_max] for name, arc in station.arcs.items()},
        "schematic": draw(station),
    }


def _envelope(station: Station, name: str, unit: str) -> list[list[float]]:
    corners: list[list[float]] = outline(station.compressor_stations[name].units[unit]).tolist()
    return corners


def schedule_csv(plan: Recommendation) -> str:
    rows = []
    for step in plan.steps:
        actions = [action for action in plan.actions if action.switch_time == step.time]
        row: dict[str, Any] = {
            "time": format_time(step.time),
            "operation_mode": step.operation_mode,
            "flow_direction": step.flow_direction,
            "action_start": format_time(actions[0].start_time) if actions else "",
            "action": "; ".join(phrase for action in actions for phrase in instructions(action)),
        }
        row |= {f"regulator:{name}": setting for name, setting in step.regulators.items()}
        row |= {
            f"pressure:{name} [bar]": round(step.pressures[name], 3) for name in step.inflows if name in step.pressures
        }
        row |= {f"inflow:{name} [1000m3/h]": round(flow, 2) for name, flow in step.inflows.items()}
        if step.line_pack is not None:
            row["line_pack [1000m3]"] = round(step.line_pack, 1)
        rows.append(row)
    return csv_text([*rows[:1], *(row.values() for row in rows)])
