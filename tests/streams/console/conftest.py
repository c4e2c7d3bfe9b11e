import pytest

from streams.embedded import embedded_broker
from tests.support import small
from tests.support.service import Site

MARKUP = '<img src=x onerror="document.title=1">&/?#%{x}'
FORMULA = "=1+1"


@pytest.fixture(scope="package")
def planned_site(tmp_path_factory):
    """A worker that has planned two stations, and has no data for a third. One has markup for its names."""
    with embedded_broker() as address, Site(address, tmp_path_factory.mktemp("site"), ["small", "idle"]) as site:
        data = small.station_data() | {"id": MARKUP, "fence_groups": {MARKUP: ["north"]}}
        modes = data["operation_modes"]
        data["operation_modes"] = {"free_flow": modes["free_flow"], FORMULA + MARKUP: modes["first"]}
        site.write_station(data, "odd")
        site.start()
        site.send_inputs()
        forecast = small.forecast_data(small.BOOST_AT_TWO_HOURS) | {"station": MARKUP}
        forecast["inflows"][MARKUP] = forecast["inflows"].pop("north")
        site.send("forecasts", forecast)
        site.send_state(0, MARKUP)
        site.send_state(1, MARKUP, mode="<b>bold</b>")
        site.plan_for(0)
        site.plan_for(0, MARKUP)
        site.markup = MARKUP
        yield site
