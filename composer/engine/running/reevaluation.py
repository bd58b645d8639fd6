"""Re-evaluating the best points after a noisy search, so that the result is no lucky draw.

The finalists are the best points drawn and some of their centroids, which average the noise away.
They race by successive halving (Karnin, Koren and Somekh 2013). The winner was chosen for its good
draws, so those are dropped, and only the evaluations that follow make its mean.
"""

import math
from enum import IntEnum

import numpy as np

from composer.engine.building.storage import LEADERS
from composer.engine.building.writer import REEVALUATION
from composer.engine.result import Solution
from composer.engine.running.run import Run, reevaluation_budget
from composer.engine.steps.evaluation import LEADER_TRIAL, LEADER_VALUE
from composer.engine.steps.executor import NO_LIMIT, Signal
from operators.core.outcomes import RAW_CONSTRAINTS, RAW_FUN, raw_outcomes
from operators.core.state import Reals

_RACE_SHARE, _MOST_FINALISTS = 0.6, 32
# In the order in which they join the race: each is the centroid of so many leaders.
_CENTROIDS = (16, 64, 4)
# The nominee's margin, in standard errors of a difference.
_MARGIN = 2.5
_ABRUPT = (Signal.INTERRUPT, Signal.RAISED, Signal.TOO_FEW)


class Stage(IntEnum):
    """How far the re-evaluation has got. Checkpoints hold these numbers."""

    SEARCHING = 0
    PROJECTING = 1
    """Each finalist is evaluated once, and so rounded and projected. Then it stays where it is."""
    RACING = 2
    CHOSEN = 3
    MEASURING = 4
    OVER = 5


def resume(run: Run) -> bool:
    """Start the next batch of re-evaluations in a noisy run that has halted; false if none."""
    state, [race] = run.state, run.table("race")
    if race["stage"] == Stage.OVER or state.halt in _ABRUPT:
        return False
    if race["stage"] == Stage.SEARCHING:
        _begin(run)
        state.clear_trials()  # The search's own must not be tallied, even if no time is left.
    else:
        _tally(run)
        while race["stage"] != Stage.OVER and not run.table("tallies")["owed"].any():
            _plan_round(run)
    if race["stage"] == Stage.OVER or run.elapsed >= state.max_time:
        race["stage"] = Stage.OVER
        return False
    _propose(run)
    return True


def solution_of(run: Run) -> Solution | None:
    """The best finalist so far, or None if none has been evaluated."""
    if not run.spec.noisy or run.table("race")["stage"][0] == Stage.SEARCHING:
        return None
    if run.state.halt:
        _tally(run)
    if not (ranking := _ranking(run)):
        return None
    tally = run.table("tallies")[ranking[0]]
    _, point, constraints = _parts(run, run.table("finalists")[ranking[0]])
    mean, violation, draws = float(tally["mean"]), float(tally["violation"]), int(tally["draws"])
    stderr = math.sqrt(tally["squares"] / (draws - 1) / draws) if draws > 1 else None
    return Solution(point.copy(), mean, violation, constraints, draws, stderr)


def candidates(run: Run) -> list[Reals]:
    """The points of the leaders and those of the finalists, one of which will be the result."""
    leaders = run.table("leaders")[:, LEADER_TRIAL + run.space.dim :]
    return [leaders, _parts(run, run.table("finalists"))[1]]


def _parts(run: Run, finalists: Reals) -> list[Reals]:
    """Split finalists' rows into views of their trials, points and mean constraint values."""
    return np.split(finalists, [run.space.dim, 2 * run.space.dim], axis=-1)


def _begin(run: Run) -> None:
    """Choose the finalists, and give the re-evaluation its budget."""
    state, [race] = run.state, run.table("race")
    left = (run.limits.max_evaluations or NO_LIMIT) - state.nfev
    budget = left if state.halt == Signal.EVALUATIONS else reevaluation_budget(state.nfev)
    if state.halt == Signal.TIME:  # A ninth of the search's time is left.
        budget = min(budget, max(state.nfev // 10, 1))
    budget = min(budget, left) if math.isfinite(state.best_fun) else 0
    if not budget:
        race["stage"] = Stage.OVER
        return
    racing = int(_RACE_SHARE * budget)
    finalists = _finalists(run)[: min(max(racing // 2, 1), _MOST_FINALISTS)]
    run.table("finalists")[: len(finalists), : run.space.dim] = finalists
    for field in ("running", "owed"):
        run.table("tallies")[field][: len(finalists)] = 1
    race["stage"], race["until"] = Stage.PROJECTING, state.nfev + racing
    run.switch_to(run.program.storage.populations[0])
    state.search_halt, state.target = state.halt, math.nan
    state.budget = state.stop = state.nfev + budget
    state.max_time = run.nanoseconds(1.0)


def _finalists(run: Run) -> Reals:
    """The distinct points that may race, the most promising first."""
    table = run.table("leaders")
    leaders = table[table[:, LEADER_VALUE] < math.inf, LEADER_TRIAL : LEADER_TRIAL + run.space.dim]
    centroids = [(leaders[:count] / len(leaders[:count])).sum(axis=0) for count in _CENTROIDS]
    nominees = [run.array("nominee")[: run.space.dim]] if run.state.nominated else []
    points = np.clip([*nominees, leaders[0], *centroids, *leaders[1:]], *run.space.search_bounds())
    _, firsts = np.unique(run.decode(points), axis=0, return_index=True)
    return points[np.sort(firsts)]


def _propose(run: Run) -> None:
    """Make the next batch of trials. The finalists take turns, in case it is cut short."""
    state, tallies = run.state, run.table("tallies")
    turns = np.arange(LEADERS)[:, None] < tallies["owed"]
    chosen = np.nonzero(turns)[1][:LEADERS]
    np.subtract.at(tallies["owed"], chosen, 1)
    state.clear_trials()
    state.trial_count = len(chosen)
    state.halt = state.uncounted_streak = 0
    trials, points, _ = _parts(run, run.table("finalists")[chosen])
    state.parents[:], state.trials[:] = chosen, trials
    state.pinned = run.table("race")["stage"][0] != Stage.PROJECTING
    state.pc = run.program.reevaluation_row
    if state.pinned:  # The points are known, so their decoding is passed over.
        state.pc = run.program.evaluations[REEVALUATION]
        state.points[:] = points
        run.convergence[: len(chosen)] = tallies["landed"][chosen]


def _tally(run: Run) -> None:
    """Add the evaluated trials to their finalists' means (Welford). Failures are left out."""
    state, dim, [race] = run.state, run.space.dim, run.table("race")
    tallies, finalists = run.table("tallies"), run.table("finalists")
    outcomes = raw_outcomes(state, slice(state.evaluated))
    for t in np.flatnonzero(np.isfinite(outcomes[:, RAW_FUN])):
        tally, row = tallies[state.parents[t]], finalists[state.parents[t]]
        if race["stage"] == Stage.CHOSEN:
            race["stage"], tally["draws"] = Stage.MEASURING, 0
        fun, constraints = outcomes[t, RAW_FUN], outcomes[t, RAW_CONSTRAINTS:]
        if tally["draws"] == 0:
            row[:] = np.concatenate([state.trials[t], state.points[t], constraints])
            tally["mean"], tally["squares"], tally["violation"] = fun, 0.0, 0.0
            tally["landed"] = run.convergence[t]
        tally["draws"] += 1
        with np.errstate(all="ignore"):
            gap = fun - tally["mean"]
            tally["mean"] += gap / tally["draws"]
            tally["squares"] += gap * (fun - tally["mean"])
            row[2 * dim :] += (constraints - row[2 * dim :]) / tally["draws"]
        tally["violation"] = max(tally["violation"], state.trial_violations[t])
    state.clear_trials()


def _ranking(run: Run) -> list[int]:
    """The finalists that are still running, best first. Those that were always feasible win."""
    tallies = run.table("tallies")
    means = run.state.sign * tallies["mean"]
    if run.state.nominated:
        means[0] -= _nominee_margin(tallies)
    order = np.lexsort((means, tallies["violation"]))
    return [k for k in order.tolist() if tallies["running"][k] and tallies["draws"][k]]


def _nominee_margin(tallies: np.ndarray) -> float:
    """By how much another finalist must beat the nominee, which rests on far more evaluations."""
    running = tallies[tallies["running"] != 0]
    freedom = np.maximum(running["draws"] - 1, 0)
    if not freedom.any():
        return math.inf
    variance = np.median((running["squares"] / np.maximum(freedom, 1))[freedom > 0])
    return _MARGIN * math.sqrt(2 * variance / max(tallies["draws"][0], 1))


def _plan_round(run: Run) -> None:
    """Drop the worse half of the finalists, and share out the next round's evaluations."""
    state, tallies, [race] = run.state, run.table("tallies"), run.table("race")
    running = _ranking(run)
    if race["stage"] >= Stage.CHOSEN or not running:
        race["stage"] = Stage.OVER
        return
    if race["stage"] == Stage.RACING:
        running = running[: (len(running) + 1) // 2]
    tallies["running"] = np.isin(np.arange(LEADERS), running)
    if len(running) == 1:
        race["stage"], draws = Stage.CHOSEN, state.budget - state.nfev
    else:
        rounds = math.ceil(math.log2(len(running)))
        race["stage"], draws = Stage.RACING, (race["until"] - state.nfev) // rounds // len(running)
    tallies["owed"][running] = max(draws, 0)
