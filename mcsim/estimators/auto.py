"""The default method: plain sampling where that is cheap, else importance sampling, else subset simulation."""

import math
from dataclasses import replace

from mcsim.estimators import importance, subset
from mcsim.estimators.contract import Effort, Estimate, Problem
from mcsim.estimators.evaluator import seconds_per_sample
from mcsim.estimators.survey import Survey

_PLAIN_SECONDS = 0.3  # plain sampling assumes nothing, so it is preferred whenever it takes no longer
_RARE_EVENT_EVALUATIONS = 10_000  # about the least that a search and its checks take
_BUDGET_SECONDS = 300


def pilot_samples(cost: float, dimension: int) -> int:
    """How many plain samples to draw first. They also give the statistics of the outputs."""
    affordable = 0.25 / seconds_per_sample(cost, dimension)
    least = 10_000 if cost <= 1e-4 else 2000 if cost <= 3e-3 else 1000 if cost <= 3e-2 else 500
    return next((size for size in (100_000, 50_000, 20_000) if size <= affordable), least)


def plain_is_enough(failures: int, samples: int, target_cov: float, cost: float, dimension: int) -> bool:
    """Whether to go on with plain sampling, given what it has found so far."""
    if not failures:
        return False
    further = (samples - failures) / (failures * target_cov**2) - samples
    return further <= max(
        _PLAIN_SECONDS / seconds_per_sample(cost, dimension), _RARE_EVENT_EVALUATIONS, samples / 2
    )


def default_budget(cost: float, dimension: int) -> int:
    """Evaluations allowed for one limit state in one cell: about five minutes' worth, from 6000 to 1e8."""
    affordable = _BUDGET_SECONDS / max(cost, 1e-12)
    return int(float(f"{min(max(affordable, 6000), 1e8):.1e}"))


def estimate(problem: Problem, effort: Effort) -> Estimate:
    survey = Survey(problem, effort, share=0.6)
    evaluator, proposal, target = survey.evaluator, survey.proposal, effort.target_cov
    if not proposal.mixture and (survey.common or proposal.checked):
        return survey.sample_plainly("mc")
    pf = max(proposal.pf, proposal.missed, 1e-300)
    plain_variance = (1 - pf) / pf
    subset_variance = 10 * math.log(pf) ** 2  # per evaluation; typical of a margin that leads to failure
    other_variance = min(plain_variance, subset_variance)
    if proposal.mixture and proposal.relative_variance < other_variance:
        if proposal.checked or evaluator.remaining < other_variance / 0.1**2:
            allowance = evaluator.remaining if target is None else 2 * other_variance / target**2 + 1e5
            tally = importance.sample(survey, int(allowance))
            if tally.pf and (
                target is None or tally.reached(target) or evaluator.remaining < evaluator.spent
            ):
                return survey.qualified(tally.estimate("importance", evaluator.spent, target))
    note = "Importance sampling did not pass its checks here, or would have been slower."
    if plain_variance > 3 * subset_variance:
        tally = subset.sample(survey)
        if tally.pf:
            result = survey.qualified(tally.estimate("subset", evaluator.spent, target))
            return replace(result, notes=(note, *result.notes))
    return survey.sample_plainly("mc")
