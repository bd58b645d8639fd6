"""pymoo's and pygmo's algorithms for several objectives, each with at most 100 members."""

import math

import moocore
import numpy as np
import pygmo
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.functions.standard.pruning_cd import calc_pcd
from pymoo.operators.mutation.pm import PM
from pymoo.operators.selection.rnd import RandomSelection
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

SIZE = 100
# By default pymoo leaves a tenth of the children unmutated, and draws repeats again.
AS_OURS = {"mutation": PM(prob=1), "eliminate_duplicates": False}


def partitions(objectives, room=SIZE):
    """The finest lattice of directions that has at most `room` of them."""
    return max(h for h in range(1, SIZE) if math.comb(h + objectives - 1, h) <= room)


def _nsga3(objectives, **options):
    directions = get_reference_directions(
        "das-dennis", objectives, n_partitions=partitions(objectives)
    )
    return NSGA3(directions, pop_size=SIZE, **options)


def _nsga2_by_rank(_):
    algorithm = NSGA2(SIZE, **AS_OURS)
    algorithm.tournament_type = "comp_by_rank_and_crowding"
    return algorithm


PYMOO = {
    "NSGA-II": lambda _: NSGA2(SIZE),
    "NSGA-III": _nsga3,
    "SMS-EMOA": lambda _: SMSEMOA(SIZE),
    "GDE3": lambda _: GDE3(SIZE),
}
PEERS = [*PYMOO, "MOEA/D"]
PYMOO |= {
    "NSGA-II, tournaments by rank": _nsga2_by_rank,
    "NSGA-III, shuffled mates": lambda count: _nsga3(count, selection=RandomSelection(), **AS_OURS),
    "SMS-EMOA, shuffled mates": lambda _: SMSEMOA(SIZE, selection=RandomSelection(), **AS_OURS),
    # The compiled form of this function, which pymoo's GDE3PCD calls, crashes on DTLZ2.
    "GDE3, pruning": lambda _: GDE3(SIZE, survival=RankAndCrowding(crowding_func=calc_pcd)),
}


class ForPygmo:
    def __init__(self, problem):
        self.evaluate = lambda x: problem.evaluate(x)  # pygmo copies what is no function.
        self.bounds, self.count = problem.bounds(), problem.n_obj

    def fitness(self, x):
        return self.evaluate(x)

    def get_bounds(self):
        return self.bounds

    def get_nobj(self):
        return self.count


def last_population(peer, problem, evaluations, seed):
    """Return the objectives of a peer's feasible members at the end of a run."""
    if peer in PYMOO:
        algorithm = PYMOO[peer](problem.n_obj)
        members = minimize(problem, algorithm, ("n_eval", evaluations), seed=seed).pop
        return members.get("F")[members.get("FEAS").ravel()]
    if problem.has_constraints():  # pygmo's MOEA/D takes none.
        return np.empty((0, problem.n_obj))
    size = math.comb(partitions(problem.n_obj) + problem.n_obj - 1, problem.n_obj - 1)
    members = pygmo.population(ForPygmo(problem), size, seed=seed)
    algorithm = pygmo.algorithm(pygmo.moead(evaluations // size - 1, seed=seed))
    return algorithm.evolve(members).get_f()


def hypervolume(points, ideal, nadir):
    """The hypervolume up to 1.1, with the objectives scaled to 0 and 1 by the ideal and nadir."""
    scaled = (points - ideal) / (nadir - ideal)
    return moocore.hypervolume(scaled, ref=1.1) if len(points) else 0.0
