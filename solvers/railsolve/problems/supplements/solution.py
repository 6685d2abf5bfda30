"""A solution: the supplement before each event."""

from pydantic import BaseModel, ConfigDict


class Allocation(BaseModel):
    """The solution: by train, the supplement before each of its events, in minutes."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    supplements: dict[str, list[float]]
    reference: dict[str, list[float]] | None = None
    """With `compare`, the plan for independent, truncated exponential disturbances."""
