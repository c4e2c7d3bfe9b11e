"""A worker takes over from release 0.1. `changelog-0.1.jsonl` is the compacted changelog that a 0.1 worker wrote."""

import json
from pathlib import Path

from streams.admin import prepare_topics
from streams.settings import ServiceSettings
from tests.support import small
from tests.support.service import Site, metric, until

CHANGELOG = Path(__file__).with_name("changelog-0.1.jsonl")


def test_every_station_goes_on_from_its_stored_inputs_and_plan(broker, tmp_path):
    with Site(broker, tmp_path, ["small", "tripped", "waiting"]) as site:
        data = small.station_data()
        site.write_station(data | {"id": "stuck", "operation_modes": {"first": data["operation_modes"]["first"]}})
        prepare_topics(ServiceSettings(**site.settings.model_dump(), stations=site.stations, partitions=4))
        for record in map(json.loads, CHANGELOG.read_text().splitlines()):
            site.send("changelog", record["value"].encode(), record["key"].encode(), partition=record["partition"])
        worker = site.start()

        plan = site.plan_for(1)
        assert plan["solver"]["warm_started"]
        # The records have aged since they were written.
        assert {alarm["code"] for alarm in plan["alarms"]} <= {"state_stale", "forecast_expired"}
        assert [(a["start_time"], a["to_mode"]) for a in plan["actions"]] == [("2026-01-15T07:45:00Z", "first")]
        assert not plan["changes"]
        plan = site.plan_for(2, "tripped")
        assert plan["solver"]["warm_started"] and plan["current"]["pressures"]["south"] == 70
        assert [entry["unit"] for entry in (*plan["tripped_units"], *plan["outages"])] == ["u2", "u2"]
        assert site.plan_for(3, "stuck", where=bool)["status"] == "no_plan"
        site.send_state(4, "waiting")
        assert site.plan_for(4, "waiting")["based_on"]["forecast_issued_at"] == "2026-01-15T05:50:00Z"

        site.send_state(0.5)
        until(lambda: metric(worker, "gastwin_messages_total", outcome="late") == 1)
        site.send("directives", {"station": "small", "id": "a", "issued_at": 1768456800, "forbidden_modes": ["both"]})
        assert site.plan_for(1, where=lambda plan: plan["directives"])["solver"]["warm_started"]
