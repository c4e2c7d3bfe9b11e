from gastwin.cli.output import show_plan
from tests.support import advice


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
