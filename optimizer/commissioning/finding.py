"""A finding, and the usual range of a quantity with the slips that would explain a value outside it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from schemas.units import BAR_PER_PSI

Severity = Literal["error", "warning"]
Slips = Mapping[str, float]
"""By how a question names the slip, the factor that would undo it."""

IN_PSI_OR_PASCAL = {"in psi": BAR_PER_PSI, "in kPa": 0.01, "in mbar": 1e-3, "in Pa": 1e-5}
IN_MPA = {"in MPa": 10.0}
IN_PERCENT = {"in percent": 0.01}
_MOST_NAMED = 5


@dataclass(frozen=True)
class Finding:
    severity: Severity
    field: str
    """A dotted path, or a part of the file with names: `nodes a, b`. Empty where the problem names it."""
    problem: str
    kind: str | None = None
    """Findings of one kind are told once."""
    elements: tuple[str, ...] = ()
    """The paths of other nodes and arcs that it is about."""

    @property
    def message(self) -> str:
        return f"{self.field}: {self.problem}" if self.field else self.problem

    def concerns(self, path: str) -> bool:
        return any(f"{own}.".startswith(f"{path}.") for own in (self.field, *self.elements))


def warning(field: str, problem: str, kind: str | None = None) -> Finding:
    return Finding("warning", field, problem, kind)


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def named(severity: Severity, part: str, names: Sequence[str], problem: str) -> Iterator[Finding]:
    if names:
        yield Finding(severity, f"{part} {listed(names)}", problem, elements=tuple(f"{part}.{name}" for name in names))


def grouped(findings: Iterable[Finding]) -> list[Finding]:
    """A slip made throughout a file is one finding."""
    kinds: dict[object, list[Finding]] = {}
    for index, finding in enumerate(findings):
        kinds.setdefault(finding.kind or index, []).append(finding)
    told = []
    for first, *others in kinds.values():
        paths = tuple(other.field for other in others)
        likewise = f" Likewise {listed(paths)}." if others else ""
        told.append(replace(first, problem=first.problem + likewise, elements=first.elements + paths))
    return told


def number(value: float) -> str:
    """
    >>> number(2e6), number(0.62), number(1.2e-5), number(7431.6)
    ('2,000,000', '0.62', '1.2e-05', '7,432')
    """
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


@dataclass(frozen=True)
class Usual:
    low: float
    high: float
    unit: str
    slips: Slips = field(default_factory=dict)

    def amount(self, value: float) -> str:
        return f"{number(value)} {self.unit}".strip()

    def check(self, path: str, value: float | None, because: str | None = None) -> list[Finding]:
        """`because` says where the range comes from. Zero and None mean that the field is not used."""
        if not value or self.low <= value <= self.high:
            return []
        if because is None:
            span = f"{number(self.low)} to {self.amount(self.high)}" if self.low else f"up to {self.amount(self.high)}"
            because = f"is outside the usual range, {span}"
        fitting = [slip for slip, factor in self.slips.items() if self.low <= value * factor <= self.high][:2]
        guesses = ", or ".join(f"{slip} ({self.amount(value * self.slips[slip])})" for slip in fitting)
        problem = f"{self.amount(value)} {because}. Is it {guesses or 'in another unit, or mistyped'}?"
        return [warning(path, problem, f"{path.rpartition('.')[2]} {fitting[:1]} {value > self.high}")]


def at_least(low: float, unit: str, slips: Slips) -> Usual:
    return Usual(low, math.inf, unit, slips)
