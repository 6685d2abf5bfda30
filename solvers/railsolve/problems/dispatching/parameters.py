"""The parameters of dispatching."""

from railsolve import Duration, ModelParameters, parameter


class DispatchingParameters(ModelParameters):
    entry_delay: Duration = parameter(
        0.0,
        "The mean of the exponential delay with which each train enters, drawn by the seed. "
        "With none, the instance is solved as it stands",
        unit="min",
        le=1440,
    )
    rho: float = parameter(
        0.0, "The correlation of the entry delays (Gaussian copula)", symbol="ρ", ge=0, le=1
    )
    iterations: int | None = parameter(
        None,
        "The search's budget for each core, which makes a run repeatable. Left empty, it grows "
        "with the instance, and shrinks to fit the time limit. For `mip` it buys the first plan",
        unit="moves",
        ge=0,
        le=10**12,
    )
