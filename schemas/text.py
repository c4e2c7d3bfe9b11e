"""A file's text or plain data, and its name in errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from schemas.errors import InputError
from schemas.syntax import decode_text, parse_json, parse_yaml

STATION_SUFFIXES = (".json", ".yaml", ".yml")


@contextmanager
def errors_name(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_text(path: Path) -> str:
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("this is a workbook or an archive, not text; save it as CSV, or unpack it")
    if not (text := decode_text(raw)).strip():
        raise InputError("the file is empty")
    if text.lstrip().startswith("```"):
        raise InputError("the text stands between ``` lines, as in Markdown; remove those")
    return text


def read_data(path: Path) -> Any:
    """The plain data of a JSON or YAML file."""
    text = read_text(path)
    suffix = path.suffix.lower()
    is_json = suffix == ".json" or (suffix not in STATION_SUFFIXES and text.lstrip().startswith("{"))
    return parse_json(text) if is_json else parse_yaml(text)
