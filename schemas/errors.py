"""The error for bad input, and the wording that points at its cause."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from pydantic import ValidationError

_MOST_PROBLEMS = 5
_LONGEST_QUOTE = 80


class InputError(ValueError):
    """A file, message or option is wrong. The text names the cause and is fit to show to a user."""


class CellError(InputError):
    """Tells which of a series of values is wrong."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def quote(value: object) -> str:
    """A user's value, escaped and cut short, for use inside a message."""
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def unknown(kind: str, name: str, known: Collection[str]) -> str:
    """Say that a name is unknown, and suggest the nearest.

    >>> unknown("node", "nroth", ["north", "south"])
    "unknown node 'nroth'; did you mean 'north'?"
    """
    text = f"unknown {kind} {quote(name)}"
    if name.isdigit() and not any(option.isdigit() for option in known):
        return f"{text}; is it the end of a number? Write numbers with a decimal point and no comma"
    by_lower_case = {option.lower(): option for option in known}
    if nearest := get_close_matches(name[:_LONGEST_QUOTE].lower(), by_lower_case, n=1, cutoff=0.5):
        return f"{text}; did you mean {by_lower_case[nearest[0]]!r}?"
    return f"{text}; expected one of {', '.join(map(repr, known))}" if 0 < len(known) <= 8 else text


def require_known(field: str, kind: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{field}: {unknown(kind, name, known)}")


def explain(error: ValidationError) -> str:
    """One line that names each wrong field."""
    problems = []
    for detail in error.errors(include_url=False)[:_MOST_PROBLEMS]:
        # A part in angle brackets is the tag of a union's branch, not something the user wrote.
        field = ".".join(str(part)[:_LONGEST_QUOTE] for part in detail["loc"] if not str(part).startswith("<"))
        message = detail["msg"].removeprefix("Value error, ")
        if detail["type"] == "model_type":
            message = "expected fields in braces, or {} for none"
        elif detail["type"] == "string_pattern_mismatch" and "x1f" in message:
            message = "a name cannot hold a tab, a line break or another control character"
        if detail["type"] != "value_error" and not isinstance(detail["input"], dict | list):
            message += f", got {quote(detail['input'])}"
        problems.append(f"{field}: {message}" if field else message)
    if error.error_count() > _MOST_PROBLEMS:
        problems.append(f"and {error.error_count() - _MOST_PROBLEMS} more")
    return "; ".join(problems)
