"""python -m tests.released.interface prints what programs may rely on, one fact per line."""

import inspect
import json

import gastwin
from gastwin.cli import all_commands
from schemas.export import generated_files
from schemas.recommendation import AlarmCode
from streams.metrics import Metrics
from streams.settings import ConsoleSettings, OpcUaSettings, ServiceSettings


def facts():
    found = {f"alarm {code}" for code in AlarmCode}
    for path, command in all_commands().items():
        found |= {f"command {path} {flag}" for option in command.params for flag in option.opts if flag[0] == "-"}
    for settings in (ServiceSettings, ConsoleSettings, OpcUaSettings):
        found |= {f"setting GASTWIN_{name.upper()}" for name in settings.model_fields}
    found |= {f"metric {f.name} {f.type}" for f in Metrics().registry.collect() if f.name.startswith("gastwin_")}
    for name in gastwin.__all__:
        found.add(f"python {name}")
        if inspect.isfunction(function := getattr(gastwin, name)):
            found |= {f"python {name} {index} {p}" for index, p in enumerate(inspect.signature(function).parameters)}
    found |= {f"python PlanOptions {name}" for name in gastwin.PlanOptions.model_fields}
    for text in generated_files().values():
        schema = json.loads(text)
        found |= {f"topic {topic}" for topic in schema.get("channels", ())}
        for model in (schema, *schema.get("$defs", {}).values()):
            found |= {f"field {model['title']} {field}" for field in model.get("properties", ())}
    return found


if __name__ == "__main__":
    print("\n".join(sorted(facts())))
