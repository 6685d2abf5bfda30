"""What a user can set."""

from typing import ClassVar, Literal

from railsolve import Duration, InputFile, ModelParameters, Settings, parameter
from railsolve.formats.timetables import TimetableOptions
from railsolve.parameters import Renamed
from railsolve.problems.delays.parameters import DelayParameters


class Weights(Settings):
    vehicles: float = parameter(50_000, "Cost of a vehicle, times its type's `cost`", ge=0)
    deadhead_km: float = parameter(10, "Cost of a kilometre run empty by one vehicle", ge=0)
    trip_km: float = parameter(0, "Cost of a kilometre run in service by one vehicle", ge=0)
    coupling: float = parameter(100, "Cost of coupling or splitting once in a week", ge=0)
    dated_coupling: float = parameter(
        1, "The same in dated planning, where the trips' lengths decide most of it", ge=0
    )
    turn_around: float = parameter(300, "Cost of a turn-around trip", ge=0)
    maintenance: float = parameter(1000, "Cost of servicing a vehicle, times its `cost`", ge=0)
    irregularity: float = parameter(
        200, "Cost of a connection that is not made alike on all the days it could be", ge=0
    )
    short_buffer: float = parameter(
        0, "Cost of each minute by which a connection's buffer falls short of `buffer`", ge=0
    )
    deviation: float = parameter(
        500, "Cost of a connection or configuration that the reference plan does not have", ge=0
    )


class RotationParameters(ModelParameters, Renamed):
    FORMERLY: ClassVar = {"turn": "turn_time"}

    weights: Weights = parameter(Weights(), "The costs")
    turn_time: Duration = parameter("30min", "Least time between two trips of a vehicle", le=10_080)
    split: Duration = parameter("10min", "Further time when the arriving train is split", le=1440)
    couple: Duration = parameter("15min", "Further time when the next train is coupled", le=1440)
    turn_around: Duration = parameter("45min", "Further time for a turn-around trip", le=1440)
    deadhead_kmh: float = parameter(
        80, "Speed of empty runs along the great circle", unit="km/h", ge=1
    )
    buffer: Duration = parameter("30min", "A buffer below this is short", le=10_080)
    vehicles_first: bool = parameter(
        True,
        "With no fleet or `extend`, weigh the other costs only among the fewest vehicles",
    )

    gap: float | None = parameter(
        None,
        "Stop this close to the bound; by default 0.01 for column generation, else 0.0001",
        ge=0,
        lt=1,
    )
    cuts: Literal["none", "clique", "odd_clique_set"] = parameter(
        "none", "Cuts added to the linear and integer programs; `odd_clique_set` includes cliques"
    )
    attempts: int = parameter(
        3, "Plans that `coarse_to_fine` builds before it settles for a larger gap", ge=1
    )
    nodes: int = parameter(
        500,
        "Branch-and-bound nodes for each integer program within `coarse_to_fine`",
        ge=1,
        le=2**30,
    )
    max_hyperarcs: int = parameter(
        4_000_000, "Methods that list every hyperarc (2 kB each) refuse more than this", ge=1
    )

    scenarios: int = parameter(2000, "Simulated weeks behind the delay metrics", ge=1, le=10**8)
    delay_source: Literal["activities", "disruptions"] = parameter(
        "activities", "Draw a primary delay for each trip, or breakdowns and blockages"
    )
    delay_level: float = parameter(1, "Factor on the size of every primary delay", ge=0, le=1000)
    budget: float = parameter(
        0.05, "The share by which `local_search` may raise the cost to lower the delay", ge=0
    )
    moves: int = parameter(1000, "Exchanges that `local_search` tries", ge=1)


def gap_of(params: RotationParameters, default: float) -> float:
    """The user's gap, or else the method's default."""
    return default if params.gap is None else params.gap


class Options(TimetableOptions):
    fleet: InputFile | None = parameter(
        None, "The fleet: a table of unit types, or a YAML file with demand and maintenance too"
    )
    reference: InputFile | None = parameter(
        None, "An earlier plan to stay close to: its folder, its solution.json, or its table"
    )
    case: str | None = parameter(
        None, "Which of a file's recipes to generate; by default the first"
    )
    stop_time: Duration | None = parameter(None, "Dated: the least time of any stop", le=1440)
    reverse_time: Duration | None = parameter(
        None, "Dated: that of a stop at which a unit changes direction", le=1440
    )
    couple_time: Duration | None = parameter(
        None, "Dated: that of a stop at which a train is split or coupled", le=1440
    )
    empty_run_time: Duration | None = parameter(
        None, "Dated: that of the stops before and after an empty run", le=1440
    )
    service_km: float | None = parameter(
        None, "Dated: the longest distance between two services", unit="km", gt=0
    )
    service_time: Duration | None = parameter(
        None, "Dated: the longest time between two services", ge=1, le=10**7
    )
    short_ends: int | None = parameter(
        None,
        "Dated: ends that may get a unit with less left than they ask; by default, those that must",
        ge=0,
    )


def delay_parameters(params: RotationParameters) -> DelayParameters:
    """The parameters of `delays` under which a plan's robustness is simulated."""
    return DelayParameters(
        scenarios=params.scenarios, source=params.delay_source, level=params.delay_level
    )
