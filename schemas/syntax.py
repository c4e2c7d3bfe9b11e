"""From bytes to plain data: encodings, JSON and YAML."""

import codecs
import json
import re
from typing import Any, ClassVar

import yaml

from schemas.errors import InputError, quote

DEEPEST_NESTING = 32
MOST_YAML_VALUES = 5_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(raw: bytes) -> str:
    """Decode a file as editors save it: UTF-8, UTF-16 or UTF-32, or else Windows-1252."""
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError:
            continue
    raise InputError("not text in UTF-8, UTF-16 or Windows-1252")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"{quote(key)} appears twice in one object")
            seen.add(key)
    return data


def _too_deep() -> InputError:
    return InputError(f"nested more than {DEEPEST_NESTING} levels deep")


def parse_json(text: str) -> Any:
    try:
        data = json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg} (line {error.lineno}, column {error.colno})") from None
    except RecursionError:
        raise _too_deep() from None
    except InputError:
        raise
    except ValueError:
        raise InputError("not valid JSON: a number has too many digits") from None
    level = [data]
    for _ in range(DEEPEST_NESTING + 1):
        level = [item for item in level if type(item) in (dict, list)]
        if not level:
            return data
        level = [child for item in level for child in (item.values() if type(item) is dict else item)]
    raise _too_deep()


class _TextLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Leaves scalars as text for the schema to read, so that a node named `no` or `01` keeps its name."""

    yaml_implicit_resolvers: ClassVar[dict[str, Any]] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: {quote(key.value)} appears twice in one mapping")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_TextLoader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(?:~|null|Null|NULL|)$"), [*"~nN", ""])
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile(r"^<<$"), ["<"])


def _check_yaml_size(text: str) -> None:
    """Count the values that aliases would expand to, without expanding them."""
    sizes: dict[str | None, int] = {}
    open_collections: list[tuple[str | None, int]] = []
    total = 0
    for event in yaml.parse(text, _TextLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            sizes[anchor] = total - before
        elif isinstance(event, yaml.AliasEvent):
            total += sizes.get(event.anchor, 1)
        else:
            total += 1
        if len(open_collections) > DEEPEST_NESTING:
            raise _too_deep()
        if total > MOST_YAML_VALUES:
            raise InputError(f"with its aliases expanded, the file has more than {MOST_YAML_VALUES:,} values")


def _yaml_place(text: str, line: int) -> str:
    """What looks like a space and is none breaks its own line or the next, and cannot be seen in an editor."""
    for number, content in list(enumerate(text.splitlines(), start=1))[max(line - 1, 0) : line + 1]:
        if re.match(r" *\t", content):
            return f" (line {line + 1}); line {number} is indented with a tab, and YAML needs spaces"
        if re.search(r"^ *\xa0|:\xa0", content):
            return f" (line {line + 1}); line {number} has a no-break space where YAML needs a plain one"
    return f" (line {line + 1})"


def parse_yaml(text: str) -> Any:
    try:
        _check_yaml_size(text)
        return yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = _yaml_place(text, error.problem_mark.line) if error.problem_mark else ""
        raise InputError(f"not valid YAML: {error.problem}{line}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
