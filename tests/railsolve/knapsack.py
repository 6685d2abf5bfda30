"""A user's own problem with a Pyomo model, on the public contract alone."""

import json

import pyomo.environ as pyo

from railsolve import ModelParameters, Outcome, Problem, Verdict, parameter
from railsolve.highs import HighsModel


class Parameters(ModelParameters):
    room: int = parameter(7, "What the chosen items may weigh")


def greedy(items, params, run):
    return Outcome({"taken": [min(items, key=lambda name: items[name][0])]})


def mip(items, params, run):
    run.offer({"taken": []})
    model = pyo.ConcreteModel()
    model.take = pyo.Var(list(items), domain=pyo.Binary)
    model.inflow = pyo.Constraint(
        expr=(1, sum(size * model.take[name] for name, (size, _) in items.items()), params.room)
    )
    worth = sum(value * model.take[name] for name, (_, value) in items.items())
    model.objective = pyo.Objective(expr=100 + worth, sense=pyo.maximize)
    run.extend(model, items)
    highs = HighsModel(model, run, presolve="on")
    answer = highs.solve()
    if answer.values is None:
        return Outcome(status=answer.status)
    highs.load(answer)
    taken = [name for name in items if model.take[name].value > 0.5]
    metrics = {"presolved": highs.highs.getOptionValue("presolve")[1] == "on"}
    return Outcome({"taken": taken}, answer.status, answer.objective, answer.bound, metrics=metrics)


def check(items, params, solution, seed):
    size, value = (sum(items[name][part] for name in solution["taken"]) for part in (0, 1))
    return Verdict(100 + value, {"size": size}, ["too heavy"] * (size > params.room))


PROBLEM = Problem(
    name="knapsack",
    parameters=Parameters,
    load=lambda path, options: json.loads(path.read_text()),
    methods={"greedy": greedy, "mip": mip},
    extendable=("mip",),
    check=check,
    maximize=True,
)
