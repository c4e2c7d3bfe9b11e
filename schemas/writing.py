"""Writing files that people will read and edit."""

import json
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from schemas.files import errors_name
from schemas.station import Station


def write_file(path: Path, text: str) -> None:
    """Replace a file in one step, so that a worker which watches it never reads half."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with errors_name(path):
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def yaml_text(data: Any, comments: Sequence[str] = ()) -> str:
    header = "".join(
        f"# {line}\n" for comment in comments for line in textwrap.wrap(comment, 116, subsequent_indent="  ")
    )
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return header + yaml.dump(
        data, Dumper=dumper, sort_keys=False, default_flow_style=None, width=116, allow_unicode=True
    )


def write_station(path: Path, station: Station, comments: Sequence[str] = ()) -> None:
    data: dict[str, Any] = {"version": station.version} | station.model_dump(mode="json", exclude_defaults=True)
    data["arcs"] = {name: {"type": arc["type"]} | arc for name, arc in data["arcs"].items()}
    write_file(path, json.dumps(data, indent=1) + "\n" if path.suffix.lower() == ".json" else yaml_text(data, comments))
