"""Railway optimisation and simulation, usable without Ray, MLflow or Optuna.

The names here are the contract that a problem or a method is written against.
"""

from railsolve import released as released
from railsolve.catalogue import find_problem
from railsolve.contract import Metric, Outcome, Problem, Verdict
from railsolve.errors import InputError, notice
from railsolve.extension import ModelParameters
from railsolve.parameters import ClockTime, Duration, InputFile, Parameters, Settings, parameter
from railsolve.run import Run
from railsolve.solving import solve

__all__ = [
    "ClockTime",
    "Duration",
    "InputError",
    "InputFile",
    "Metric",
    "ModelParameters",
    "Outcome",
    "Parameters",
    "Problem",
    "Run",
    "Settings",
    "Verdict",
    "find_problem",
    "notice",
    "parameter",
    "solve",
]
