"""python -m schemas.export FOLDER writes every document's JSON Schema, and the topics' AsyncAPI description."""

import json
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from schemas.base import Document
from schemas.directive import Directive
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.rejection import Rejection
from schemas.setpoints import Setpoints
from schemas.shorthand import add_to_schema
from schemas.state import State
from schemas.station import Station
from schemas.tables.mapping import TableMapping
from schemas.tag_map import TagMap

_FILES: dict[str, type[Document]] = {"station": Station, "tag-map": TagMap, "mapping": TableMapping}
_INPUTS: dict[str, type[Document]] = {"state": State, "forecast": Forecast, "directive": Directive}
_OUTPUTS: dict[str, type[Document]] = {"recommendation": Recommendation, "setpoints": Setpoints, "rejection": Rejection}
_TOPICS = {
    "state": ("states", "Measured states. The key and the partition do not matter."),
    "forecast": ("forecasts", "Demand forecasts with planned outages. The key and the partition do not matter."),
    "directive": ("directives", "One hold, lock-out or veto each. The key and the partition do not matter."),
    "recommendation": ("recommendations", "A plan for each update, keyed by station id."),
    "setpoints": ("setpoints", "The first step of each plan, keyed by station id."),
    "rejection": ("rejected", "Refused inputs, keyed by station id where the station is known."),
}


def generated_files() -> dict[str, str]:
    documents = {
        f"{name}.schema.json": {"$schema": "https://json-schema.org/draft/2020-12/schema"}
        | model.model_json_schema(mode="serialization" if name in _OUTPUTS else "validation")
        for name, model in (_FILES | _INPUTS | _OUTPUTS).items()
    }
    add_to_schema(documents["station.schema.json"])
    documents["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(data, indent=1, ensure_ascii=False) + "\n" for name, data in documents.items()}


def _asyncapi() -> dict[str, Any]:
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "gastwin", "version": version("gastwin"), "description": "The worker's Kafka topics."},
        "defaultContentType": "application/json",
        "channels": {
            topic: {
                "address": "{prefix}." + topic,
                "description": description,
                "parameters": {"prefix": {"default": "gastwin", "description": "GASTWIN_TOPIC_PREFIX"}},
                "messages": {name: {"payload": {"$ref": f"./{name}.schema.json"}}},
            }
            for name, (topic, description) in _TOPICS.items()
        },
        "operations": {
            name: {"action": "receive" if name in _INPUTS else "send", "channel": {"$ref": f"#/channels/{topic}"}}
            for name, (topic, _) in _TOPICS.items()
        },
    }


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for file_name, text in generated_files().items():
        (folder / file_name).write_text(text, encoding="utf-8")
