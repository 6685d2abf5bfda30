"""What a search has found besides its front, as sentences and numbers for the report and MLflow."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState

from railbench.console import counted
from railbench.reporting.fronts import Results, assess, each_value
from railbench.reporting.statistics import estimate
from railbench.tuning.study import NUMBER, Study

_FEWEST_FOR_IMPORTANCES = 10


class Findings:
    def __init__(
        self, study: Study, baseline: Results, held_out: tuple[Results, Results] | None
    ) -> None:
        """`held_out` has the winner's results there, and the baseline's if there is one."""
        self._study, search = study, study.search
        self.sentences: list[str] = []
        self._metrics: dict[str, float] = {}
        if study.weights:
            self._missing(*study.weights.missing(study.stored()))
        if search.race:
            self._race()
        if (winner := study.front.knee) and (baseline or held_out):
            what = "The best setting" if len(search.signs) == 1 else "The knee of the front"
            trial = study.trial_of(winner)
            self.sentences.append(f"{what} is trial {trial.number}: {trial.setting}.")
            self._judged("searched", "baseline", trial.results(), baseline)
            if held_out:
                self._judged("held_out", "baseline_held_out", *held_out)
                self._differences(*held_out, trial.point)
        self._importances = _importances(study)

    def stored(self) -> dict[str, Any]:
        shares = {
            f"importance.{goal}.{name}": share
            for goal, each in self._importances.items()
            for name, share in each.items()
        }
        return {
            "scope": self._study.scope,
            "sentences": self.sentences,
            "metrics": self._metrics | shares,
            "importances": self._importances,
        }

    def _missing(self, believed: float, proved: float | None) -> None:
        self._metrics["missing_front"] = believed
        words = "No other weights in the space give a plan beyond this front"
        if believed == 1:
            self.sentences.append("Too few weights have been solved to say what the front lacks.")
            return
        if believed:
            words = (
                "Other weights can still give a plan that lies beyond this front by up to "
                f"{_percent(believed)} of its extent"
            )
        if proved is None:
            words += ", if each solve found the best plan, which this method does not prove"
        else:
            self._metrics["missing_front_with_gaps"] = proved
            if _percent(proved) != _percent(believed):
                words += f"; with the solver's gaps, it can be {_percent(proved)}"
                words += " or more" if proved == 1 else ""
                words += "" if believed else " of its extent"
        self.sentences.append(f"{words}.")

    def _race(self) -> None:
        trials = self._study.trials
        dropped = sum(trial.due < len(trial.entries) for trial in trials)
        solves, whole = sum(t.due for t in trials), sum(len(t.entries) for t in trials)
        self._metrics["dropped_trials"] = dropped
        self.sentences.append(
            f"The race dropped {dropped:,} of {counted(len(trials), 'trial')}, "
            f"and needed {solves:,} of {counted(whole, 'solve')}."
        )

    def _judged(self, key: str, other: str, winner: Results, baseline: Results) -> None:
        cases = counted(len(winner), f"{key.replace('_', '-')} case")
        words = f"On {cases}, it {self._figures(key, winner)}"
        if baseline:
            words += f"; the baseline {self._figures(other, baseline)}"
        self.sentences.append(f"{words}.")

    def _differences(self, winner: Results, baseline: Results, searched: Iterable[str]) -> None:
        """Only on held-out cases: on those that chose the winner, an interval would flatter it."""
        search = self._study.search
        if not baseline or search.aggregate != "mean":
            return
        if any(assess(results, search).failure for results in (winner, baseline)):
            return
        labels = [entry.label for entry, _ in winner]
        clusters = {
            name: np.unique([str(label[name]) for label in labels], return_inverse=True)[1]
            for name in labels[0].keys() - searched
        }
        differences = each_value(winner, search) - each_value(baseline, search)
        for goal, each in zip(search.signs, differences.T, strict=True):
            found = estimate(each, clusters)
            if (reach := found.half_width) is not None:
                self._metrics[f"held_out_difference_ci.{goal}"] = reach
                noise = ", which may be chance" if abs(found.mean) <= reach else ""
                self.sentences.append(
                    f"There, {goal} differs from the baseline's by {found.mean:+,.4g} ± "
                    f"{reach:,.3g} (95%){noise}."
                )

    def _figures(self, key: str, results: Results) -> str:
        candidate = assess(results, self._study.search)
        if candidate.failure:
            return f"{candidate.failure} at least once"
        values = {goal: candidate.values[goal] for goal in self._study.search.signs}
        self._metrics |= {f"{key}.{goal}": value for goal, value in values.items()}
        kind = "relative " if self._study.search.relative else ""
        words = "has " + " and ".join(f"{kind}{goal} {v:,.6g}" for goal, v in values.items())
        broken = [constraint for constraint, excess in candidate.excess.items() if excess > 0]
        return words + "".join(f", and breaks {constraint}" for constraint in broken)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def _importances(study: Study) -> dict[str, dict[str, float]]:
    """For each goal, how much each name matters for a good value, by Optuna's PED-ANOVA."""
    solved = [
        trial
        for trial in study.stored()
        if trial.state == TrialState.COMPLETE
        and NUMBER in trial.user_attrs
        and all(excess <= 0 for excess in trial.constraints.values())
    ]
    names = sorted({name for trial in solved for name in trial.params})
    if len(solved) < _FEWEST_FOR_IMPORTANCES or len(names) < 2:
        return {}
    found = {}
    for at, (goal, sign) in enumerate(study.search.signs.items()):
        if len({trial.values[at] for trial in solved}) > 1:
            alone = optuna.create_study()
            alone.add_trials(
                optuna.create_trial(
                    params=t.params, distributions=t.distributions, value=sign * t.values[at]
                )
                for t in solved
            )
            shares = optuna.importance.get_param_importances(alone, params=names)
            found[goal] = {name: float(share) for name, share in shares.items()}
    return found
