import pytest

from streams.console.logins import add_login
from streams.embedded import embedded_broker
from tests.support import small
from tests.support.service import Site, http, until

MARKUP = '<img src=x onerror="document.title=1">&/?#%{x}'
FORMULA = "=1+1"
PASSWORD = "correct horse"


@pytest.fixture(scope="package")
def planned_site(tmp_path_factory):
    """A worker that has no data for `idle`. One station has markup for its names; tests write to `desk`."""
    with (
        embedded_broker() as address,
        Site(address, tmp_path_factory.mktemp("site"), ["small", "idle", "desk", "alarmed"]) as site,
    ):
        data = small.station_data() | {"id": MARKUP, "fence_groups": {MARKUP: ["north"]}}
        modes = data["operation_modes"]
        data["operation_modes"] = {"free_flow": modes["free_flow"], FORMULA + MARKUP: modes["first"]}
        site.write_station(data, "odd")
        site.start(stale_after_s=3600)
        site.send_inputs()
        site.send_inputs(station="desk")
        forecast = small.forecast_data(small.BOOST_AT_TWO_HOURS) | {"station": MARKUP}
        forecast["inflows"][MARKUP] = forecast["inflows"].pop("north")
        site.send("forecasts", forecast)
        site.send_state(0, MARKUP)
        site.send_state(1, MARKUP, mode="<b>bold</b>")
        site.send("forecasts", small.forecast_data(small.BOOST_AT_TWO_HOURS) | {"station": "alarmed"})
        site.send_state(0, "alarmed", mode="first", tripped_units=[{"compressor_station": "hall", "unit": "u1"}])
        site.plan_for(0, "alarmed")
        site.plan_for(0)
        site.plan_for(0, "desk")
        site.plan_for(0, MARKUP)
        site.markup = MARKUP
        yield site


def start_console(site, **settings):
    console = site.start("console", "listening", **settings)
    until(lambda: http(console, "/readyz")[0] == 200)
    return console


@pytest.fixture(scope="package")
def plain_console(planned_site):
    """As 0.1 would be set up. To it, every plan is stale."""
    return start_console(planned_site, stale_after_s=0.5)


@pytest.fixture(scope="package")
def guarded_console(planned_site):
    add_login(logins := planned_site.folder / "logins", "desk 2", PASSWORD)
    access = {"console_token": "sesame", "console_logins_file": logins, "console_proxy_token": "from the proxy"}
    display = {"console_pressure_unit": "barg", "console_flow_unit": "Nm3/h", "console_time_zone": "Europe/Berlin"}
    return start_console(planned_site, stale_after_s=3600, **access, **display)
