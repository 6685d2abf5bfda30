"""Seeded small instances with every feature of the format, and their optima by enumeration."""

import math
import random
from functools import cache

from railsolve import solve
from railsolve.problems.dispatching.instance import Cost, Instance, Operation, Use
from railsolve.problems.dispatching.problem import PROBLEM


def solved(instance, seed=0, cpus=1, **values):
    return solve(PROBLEM, instance, PROBLEM.parameters(**values), seed=seed, cpus=cpus)


def random_instance(seed, trains=3, steps=4, resources="abc"):
    draw = random.Random(seed)
    made, costs = [], []
    for number in range(trains):
        train = []
        for at in range(steps + 1):
            ahead = [at + 1, *([at + 2] if draw.random() < 0.4 else [])]
            held = draw.choice([0, 0, 1] if at == 0 else [1, 1, 1, 2, 0])
            held = int(draw.random() < 0.05) if at == steps else held
            lower = draw.choice([0, 0, draw.randrange(8)])
            upper = lower + draw.choice([0, 0, 6] if at == 0 else [15])
            uses = [Use(draw.choice(resources), draw.choice([0, 0, 1, 4])) for _ in range(held)]
            operation = Operation(
                successors=tuple(one for one in ahead if one <= steps),
                min_duration=draw.choice([0, 1, 3, 5]),
                start_lb=lower,
                start_ub=upper if draw.random() < (0.7 if at == 0 else 0.08) else None,
                resources=tuple(uses),
            )
            train.append(operation)
            if at == steps or draw.random() < 0.2:
                prices = draw.randrange(12), draw.randrange(3), draw.choice([0, 0, 4])
                costs.append(Cost("op_delay", number, at, *prices))
        made.append(tuple(train))
    return Instance(tuple(made), tuple(costs))


def optimum(instance):
    """Over every list of events, each as early as the list allows. Infinite if there is none."""

    @cache
    def rest(now, places, blocks):
        if all(at == len(ops) - 1 for (at, _), ops in zip(places, instance.trains, strict=True)):
            return 0
        best = math.inf
        for number, (at, ready) in enumerate(places):
            ops = instance.trains[number]
            held = {
                use.resource
                for other, (there, _) in enumerate(places)
                if other != number and there >= 0
                for use in instance.trains[other][there].resources
            }
            for to in ops[at].successors if at >= 0 else [0]:
                wanted = {use.resource for use in ops[to].resources}
                waits = [until for name, by, until in blocks if by != number and name in wanted]
                time = max(now, ready, ops[to].start_lb, *waits)
                if held & wanted or (ops[to].start_ub is not None and time > ops[to].start_ub):
                    continue
                cost = sum(
                    c.coeff * (time - c.threshold) + c.increment
                    for c in instance.objective
                    if (c.train, c.operation) == (number, to) and time >= c.threshold
                )
                left = ops[at].resources if at >= 0 else ()
                more = blocks | {(use.resource, number, time + use.release_time) for use in left}
                more = frozenset(block for block in more if block[2] > time)
                moved = (*places[:number], (to, time + ops[to].min_duration), *places[number + 1 :])
                moved = tuple((there, max(time, free)) for there, free in moved)
                best = min(best, cost + rest(time, moved, more))
        return best

    return rest(0, ((-1, 0),) * len(instance.trains), frozenset())
