"""Subset simulation, with levels fixed by a trial run and an interval from independent families of chains."""

import math
from contextlib import suppress

import numpy as np

from mcsim.estimators.contract import Effort, Estimate, Problem
from mcsim.estimators.evaluator import OutOfBudget
from mcsim.estimators.scouts import FLOOR
from mcsim.estimators.splitting import CHAIN_LENGTH, Population, Splitter
from mcsim.estimators.survey import Survey
from mcsim.estimators.tally import Tally

_POPULATION_NUMBERS = 2_000_000
_LEAST_SIZE = 50


def estimate(problem: Problem, effort: Effort) -> Estimate:
    survey = Survey(problem, effort, share=0.3)
    tally = sample(survey)
    if not tally.pf:
        return survey.sample_plainly("subset")
    return survey.qualified(tally.estimate("subset", survey.evaluator.spent, effort.target_cov))


def sample(survey: Survey) -> Tally:
    """Repeat the descent until the target is met or the budget is spent; empty if no descent reaches failure."""
    evaluator, proposal, target = survey.evaluator, survey.proposal, survey.target_cov
    tally = Tally(evaluator.dimension)
    if survey.common or (proposal.checked and not proposal.mixture):
        return tally
    guide = proposal.mixture.log_weights if proposal.mixture else None
    splitter = Splitter(evaluator, evaluator.dimension, survey.rng, guide)
    trial_size = max(min(proposal.size, evaluator.remaining // 50), _LEAST_SIZE)
    limit, evaluator.limit = evaluator.limit, evaluator.spent + evaluator.remaining // 2
    reached = False
    with suppress(OutOfBudget):
        floor = min(FLOOR, 1e-3 * proposal.pf) if proposal.pf else FLOOR
        reached = bool(splitter.descend(splitter.start(trial_size), trial_size, floor).failed.any())
    evaluator.limit = limit
    largest = min(max(_POPULATION_NUMBERS // evaluator.dimension, 500), 50_000)
    stages = len(splitter.levels) + 1
    while reached and evaluator.remaining >= stages * 2 * CHAIN_LENGTH:
        wanted = math.inf if tally.count else max(evaluator.remaining // (8 * stages), 1000)
        if target is not None:
            if tally.reached(target) or (tally.count > 50 * trial_size and not tally.pf):
                break
            growth = min(max(1.05 * (tally.cov / target) ** 2 - 1, 0.25), 3.0)
            wanted = max(growth * tally.count, 2 * trial_size)
        size = int(min(wanted, largest, evaluator.remaining // stages)) // CHAIN_LENGTH * CHAIN_LENGTH
        _record(tally, splitter.repeat(splitter.levels, size))
        tally.mark(evaluator.spent)
    return tally


def _record(tally: Tally, population: Population) -> None:
    """Score each first-level point by its failed descendants, which takes in all correlation within chains."""
    failed, invalid = population.failed, np.isnan(population.scores)
    scores = population.probability * np.bincount(population.roots[failed])
    valid_scores = population.probability * np.bincount(population.roots[failed & ~invalid])
    tally.add(population.size, scores, valid_scores)
    weights = np.full(np.count_nonzero(failed), population.probability)
    tally.add_failures(population.points[:, failed], weights, int(invalid.sum()))
