"""From the best plan at any times to one that can be published.

Its times are whole steps, and it is judged with the trains that are late at their destination.
Neither is convex, so the bound stays that of the plans that ignore both.
"""

import math
from dataclasses import replace

from railsolve import Outcome
from railsolve.columns import Floats

from ..solution import Allocation
from .first_order import FIRST_BLUR, FIRST_ROUND, Descent
from .rounding import Rounding
from .sample_average import SampleAverage

WEIGHED_ROUNDS, BOUNDED_ROUNDS = 3, 12
CLOSE = 1.2
"""The ratio of two prices, one too low for the limit and one not, at which to stop."""


def publish(search: SampleAverage) -> Outcome[Allocation]:
    """The search's plan in whole steps, made more punctual if that is asked for."""
    if search.best is None or not search.relaxed:
        return search.outcome(_warning(search, search.best))
    choice = Choice(search, search.best)
    if choice.rounding.anchor is not None:
        choice.offer(choice.rounding.anchor)
        if (today := search.today()) is not None and not search.limits.step:
            choice.offer(today)
        met = choice.offer_rounded(search.best)
        if search.params.destination_weight or not met:
            _raise_punctuality(choice, search.best)
    return choice.outcome(_warning(search, choice.best))


def _warning(search: SampleAverage, point: Floats | None) -> str:
    today = search.today()
    if point is None or today is None or search.params.minds_destinations:
        return ""
    late, before = search.performance(point)[1], search.performance(today)[1]
    if late < before + 0.1:
        return ""
    return (
        f"{late:.1f}% of trains are late at their destination, against {before:.1f}% today; "
        "destination_limit=current or destination_weight guards against that"
    )


class Choice:
    """The best plan so far that keeps all rules."""

    def __init__(self, search: SampleAverage, start: Floats) -> None:
        self.search, self.rounding = search, Rounding(search, start)
        self.best: Floats | None = None
        self.objective = self.fewest_late = math.inf
        self.limit = search.destination_limit()

    def offer(self, point: Floats) -> bool:
        """Keep a point in whole steps if it is the best so far. False if it breaks a rule."""
        search = self.search
        if not search.stage.polyhedron.contains(point):
            return False
        delay, late = search.performance(point)
        self.fewest_late = min(self.fewest_late, late)
        costs = search.params.destination_weight * late
        objective = delay + costs + search.gamma_cost * search.least_gamma(point)
        if late <= self.limit + 1e-9 and objective < self.objective:
            self.best, self.objective = point, objective
            search.hand_over(point, objective)
        return late <= self.limit + 1e-9

    def offer_rounded(self, point: Floats) -> bool:
        """Offer each rounding of the point. True if one keeps all rules."""
        return max(map(self.offer, self.rounding.of(point)), default=False)

    def outcome(self, message: str = "", *, bounded: bool = True) -> Outcome[Allocation]:
        """The best plan as a solution, with the search's bound."""
        search = self.search
        search.best, search.objective, search.relaxed = self.best, self.objective, False
        search.record()
        outcome = search.outcome(message, bounded=bounded)
        if self.best is not None or math.isinf(self.fewest_late):
            return outcome
        message = (
            f"no plan was found with at most {self.limit:.4g}% of trains late at their "
            f"destination; the fewest were {self.fewest_late:.4g}%"
        )
        return replace(outcome, message=message, cut_short=not search.run.remaining)


def _raise_punctuality(choice: Choice, start: Floats) -> None:
    """Descend with a price on late trains: the weight, or the least that meets the limit."""
    search, weight = choice.search, choice.search.params.destination_weight
    delay, late = search.performance(start)
    descent, blur = Descent(search, start), max(FIRST_BLUR * delay / 2, 1e-6)

    def meets_limit(price: float) -> bool:
        descent.round(blur, FIRST_ROUND, price)
        point = descent.allowed()
        return point is not None and choice.offer_rounded(point)

    if weight and max([meets_limit(weight) for _ in range(WEIGHED_ROUNDS)]):
        return
    low, high, price = weight, math.inf, max(2 * weight, delay / max(late, 1.0))
    for _ in range(BOUNDED_ROUNDS):
        if search.hurried or high < CLOSE * low:
            break
        low, high = (low, price) if meets_limit(price) else (price, high)
        price = 4 * low if math.isinf(high) else math.sqrt(low * high) or high / 4
