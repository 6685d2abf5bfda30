"""Dispatching, bound to the problem contract."""

from railsolve import Metric, Problem

from .check import check
from .instance import Instance
from .methods.mip import mip
from .methods.search import fcfs, search, warm_up
from .parameters import DispatchingParameters
from .read.displib import load, read_solution, recognises
from .solution import Dispatch
from .write import figures, write

PROBLEM = Problem(
    name="dispatching",
    summary="Route and order trains on tracks that hold one at a time, by the rules of DISPLIB",
    load=load,
    parameters=DispatchingParameters,
    methods={"search": search, "fcfs": fcfs, "mip": mip},
    extendable=("mip",),
    check=check,
    solution=Dispatch,
    objective=Metric("The cost of all delays, as the instance prices them"),
    metrics={
        "late_trains": Metric("Trains that pass a threshold whose seconds are priced"),
        "mean_delay": Metric("The most by which a train passes one, averaged over trains", "min"),
        "longest_delay": Metric("The most by which any train passes one", "min"),
        "waits": Metric("Operations in which a train stays for longer than it alone would need"),
        "waiting_time": Metric("The sum of these waits", "min"),
        "mean_entry_delay": Metric("The mean of the entry delays that were drawn", "min"),
        "moves": Metric("Moves that the search tried on each core"),
        "conflicts": Metric("Pairs of operations that the integer program had to order"),
    },
    main_metrics=("mean_delay", "late_trains", "waiting_time"),
    only_for={"iterations": ("search", "mip")},
    instances=("single-track-small", "single-track"),
    warm_up=warm_up,
    write=write,
    read_solution=read_solution,
    figures=figures,
    recognises=recognises,
    counts=Instance.counts,
)
