from gastwin.cli.output import show_plan
from schemas.directive import Directive
from schemas.state import UnitChange
from tests.support import advice, small


def test_the_text_of_a_plan_has_its_controls_hold_times_line_pack_and_energy(capsys):
    show_plan(advice.plan(advice.station()))
    text = " ".join(capsys.readouterr().out.split())
    for words in (
        "Fri 11:45 UTC (in 29 h 45 min)",
        "hall: hold the outlet pressure at 62.50 bar (inlet at least 31.00 bar, outlet at most 84.00 bar,",
        "town7 stays above 59.0 bar for 8 h 20 min if nothing changes, 2 h 30 min after a trip. town2",
        "for over 48 h if nothing changes, 0 min after a trip.",
        "lowest 8,520 at Sat 06:00 UTC: 06:00 12:00 18:00",
        "9,000 8,940 8,880",
        "Energy: 39.2 MWh at the shaft, costs 4,704.",
    ):
        assert words in text


def test_a_hold_time_speaks_of_no_trip_where_no_unit_runs(capsys):
    plan = advice.plan(advice.station())
    steps = [step.model_copy(update={"units": []}) for step in plan.steps]
    holds = [hold.model_copy(update={"tripped_s": hold.unchanged_s}) for hold in plan.hold_times]
    show_plan(plan.model_copy(update={"steps": steps, "hold_times": holds}))
    text = " ".join(capsys.readouterr().out.split())
    assert "8 h 20 min if nothing changes." in text and "trip" not in text


def test_the_text_of_a_plan_has_its_directives_and_the_units_last_changes(capsys):
    issued = {"station": "small", "issued_at": small.at(-60)}
    directives = [
        {"id": "wo-1", "element": "tie", "settings": ["closed"], "from": small.at(-30), "until": small.at(90)},
        {"id": "wo-2", "unit": "u1", "running": False, "from": small.at(1440), "until": small.at(20 * 1440)},
        {"id": "veto", "forbidden_modes": ["both"], "author": "desk 2", "note": "[red]noise\x1b[0m"},
    ]
    known = {
        "directives": [Directive.parse(issued | fields) for fields in directives],
        "unit_changes": [UnitChange(compressor_station="hall", unit="u1", time=small.at(-45))],
    }
    show_plan(advice.plan(advice.station()).model_copy(update=known))
    text = capsys.readouterr().out
    for line in (
        "Directive wo-1: tie stays closed until 07:30 UTC.",
        "Directive wo-2: unit u1 stays off from Fri 06:00 UTC until 2026-02-04 06:00 UTC.",
        "Directive veto: the mode is not both (desk 2: [red]noise?[0m).",
        "Last started or stopped: u1 at 05:15 UTC.",
    ):
        assert line in text
