"""A solution: the supplement before each event."""

from pydantic import BaseModel, ConfigDict, Field


class Allocation(BaseModel):
    """The solution: by train, the supplement before each of its events, in minutes."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    supplements: dict[str, list[float]]
    reference: dict[str, list[float]] | None = None
    """With `compare`, the plan for independent, truncated exponential disturbances."""
    planned: dict[str, list[float | None]] | None = Field(
        default=None, exclude_if=lambda v: v is None
    )
    """The times that a table gives beside its supplements. They must follow from them."""
