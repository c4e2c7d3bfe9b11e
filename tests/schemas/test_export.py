import json
from pathlib import Path

import jsonschema
import pytest

from schemas.export import generated_files
from schemas.setpoints import Setpoints
from schemas.tag_map import starter_tag_map
from tests.support import small

FOLDER = Path(__file__).parents[2] / "docs" / "api"


def validate(name, document):
    jsonschema.validate(document, json.loads((FOLDER / f"{name}.schema.json").read_text(encoding="utf-8")))


def test_the_committed_files_are_current():
    assert {path.name: path.read_text(encoding="utf-8") for path in FOLDER.iterdir()} == generated_files(), (
        "run make generated"
    )


def test_real_documents_fit_their_schemas():
    station, forecast = small.station(), small.forecast_data(small.BOOST_AT_TWO_HOURS, [("u1", 0, 60)])
    plan = small.planned(station, small.state(), small.Forecast.parse(forecast), physics="refined")
    validate("station", small.station_data())
    validate("state", small.state_data(time=1768456800, source="scada"))
    validate("forecast", forecast)
    validate("tag-map", starter_tag_map(station))
    validate("recommendation", json.loads(plan.to_json()))
    validate("setpoints", json.loads(Setpoints.from_plan(station, plan).to_json()))
    with pytest.raises(jsonschema.ValidationError, match="weigths"):
        validate("station", small.station_data() | {"weigths": {}})
