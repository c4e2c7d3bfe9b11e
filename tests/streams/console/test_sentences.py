"""The planner's sentences in a site's units and time zone."""

from datetime import UTC, datetime

import pytest

from schemas.errors import InputError
from streams.console.display import Display
from streams.console.sentences import dated, local_plan, localised
from streams.settings import DisplaySettings
from tests.support import small

# Berlin's clocks go forward at 01:00 UTC in the night that follows.
EVE = datetime(2026, 3, 28, 18, tzinfo=UTC)


def display(pressure="barg", flow="million m3/d", zone="Europe/Berlin", station=None):
    settings = DisplaySettings.load(console_pressure_unit=pressure, console_flow_unit=flow, console_time_zone=zone)
    return Display.of(settings, station or small.station())


@pytest.mark.parametrize(
    ("sentence", "expected"),
    [
        ("is 0.96 bar below its minimum of 50.00 bar.", "is 0.96 bar below its minimum of 48.99 barg."),
        ("outside its limits of 40 to 84 bar.", "outside its limits of 38.99 to 82.99 barg."),
        ("at 850 × 1000 m³/h from 57.1 to 62.0 bar", "at 20.40 million m³/d from 56.09 to 60.99 barg"),
        ("it gets 0 of 400 × 1000 m³/h.", "it gets 0.00 of 9.60 million m³/d."),
        ("by up to 1e-05 bar. The miss would grow to about 5 bar.",) * 2,
        ("would keep 12.0 bar across tie, which is rated for 10 bar.",) * 2,
        ("wait until the difference across valve 2 is at most 2 bar.",) * 2,
        ("from 23:00 UTC to 03:00 UTC", "from Sun 00:00 CET to Sun 05:00 CEST"),
        ("Due at 17:45:30 UTC, until Mon 09:00 UTC", "Due at 18:45:30 CET, until Mon 11:00 CEST"),
        ("The forecast ended at 2026-03-01T06:00:00Z.", "The forecast ended at 2026-03-01 07:00 CET."),
        ("2026-13-45T06:00:00Z is not a time",) * 2,
        ("tie is '5 bar at 09:00 UTC', not 'open'",) * 2,
    ],
)
def test_levels_differences_flows_and_times(sentence, expected):
    assert localised(dated(sentence, EVE), display(), EVE) == expected


def test_other_units():
    sentence = "0.50 bar above its maximum of 70.00 bar, at 1000 × 1000 m³/h"
    assert (
        localised(sentence, display("psig", "Nm3/h"), EVE)
        == "7.3 psi above its maximum of 1,000.6 psig, at 1,000,000 Nm³/h"
    )
    # This station has no calorific value.
    assert localised(sentence, display("bar", "GWh/d"), EVE) == sentence.replace("70.00 bar", "70.00 bara")


def test_a_real_plan_is_reworded_but_not_its_names_or_what_the_sender_wrote():
    data, name, fault = small.station_data(), "70 bar from 06:00 UTC", "PT-7 stuck at 50 bar since 05:00 UTC"
    data["operation_modes"][name] = data["operation_modes"].pop("free_flow")
    station = small.station(**data)
    state = small.state(operation_mode=name, signal_faults=[{"message": fault}])
    plan = local_plan(station, small.planned(station, state, small.forecast(small.BOOST_AT_TWO_HOURS)), display())
    reason = plan.actions[0].reason.message
    assert reason.startswith(f"Staying in {name} would leave") and " barg, from 09:00 CET" in reason
    assert [alarm.message for alarm in plan.alarms] == [fault]


def test_a_typed_time_is_the_sites_and_a_period_takes_in_a_repeated_hour():
    ends = [display().time_of("until", "2026-10-25T02:30", latest=latest) for latest in (False, True)]
    assert ends == ["2026-10-25T02:30:00+02:00", "2026-10-25T02:30:00+01:00"]
    with pytest.raises(InputError, match="until: 2026-03-29T02:30 does not exist in Europe/Berlin"):
        display().time_of("until", "2026-03-29T02:30", latest=True)
    with pytest.raises(InputError, match=r"GASTWIN_CONSOLE_TIME_ZONE.*did you mean 'Europe/Berlin'"):
        display(zone="Europe/Berlim")
