"""How to plan."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator

from optimizer.problem.grid import step_lengths
from schemas.base import Record
from schemas.errors import InputError, explain

Method = Literal["fast", "paper", "full"]
Physics = Literal["refined", "linear"]


class PlanOptions(Record):
    horizon: str = "12"
    """One of the paper's grids (12, 24, 48, 96) or a list like 4x15m,11x60m."""
    method: Method = "fast"
    physics: Physics = "refined"
    time_limit_s: float | None = Field(default=None, gt=0)
    margin: float = Field(default=0.01, ge=0)
    """The share of its cost that another plan must save to replace the published one."""
    least_saving: float = Field(default=0.0, ge=0)
    """The same as an absolute cost. The larger of the two applies."""

    @classmethod
    def checked(cls, **options: Any) -> Self:
        """Raises `InputError`. An option that is None keeps its default."""
        try:
            return cls(**{name: value for name, value in options.items() if value is not None})
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @field_validator("horizon", mode="before")
    @classmethod
    def _check_horizon(cls, horizon: str | int) -> str:
        step_lengths(horizon)
        return str(horizon)
