"""After a noisy search: evaluating its leaders again, so that the answer is no lucky draw.

The finalists are the best points drawn and some of their centroids, which average the noise away.
They race by successive halving (Karnin, Koren and Somekh 2013). The winner was chosen for its good
draws, so those are dropped, and only the evaluations that follow make its mean.
"""

import math
from enum import IntEnum

import numpy as np

from composer.engine.building.storage import LEADERS
from composer.engine.building.writer import RECHECK
from composer.engine.result import Answer
from composer.engine.running.run import Run, recheck_allowance
from composer.engine.steps.executor import NO_LIMIT, Signal
from operators.core.outcomes import RAW_CONSTRAINTS, RAW_FUN, raw_outcomes
from operators.core.state import Reals

_RACE_SHARE, _MOST_FINALISTS = 0.6, 32
# In the order in which they join the race: each is the centroid of so many leaders.
_CENTROIDS = (16, 64, 4)
# In standard errors of a difference.
_DOUBT = 2.5
_ABRUPT = (Signal.INTERRUPT, Signal.RAISED, Signal.TOO_FEW)


class Stage(IntEnum):
    SEARCHING = 0
    PLACING = 1
    """Each finalist is evaluated once, and so rounded and projected. Then it stays where it is."""
    RACING = 2
    CHOSEN = 3
    MEASURING = 4
    OVER = 5


def go_on(run: Run) -> bool:
    """For a noisy run that has halted: set it going on its next batch, if there is one."""
    state, [race] = run.state, run.table("race")
    if race["stage"] == Stage.OVER or state.halt in _ABRUPT:
        return False
    if race["stage"] == Stage.SEARCHING:
        _begin(run)
    else:
        _tally(run)
        while race["stage"] != Stage.OVER and not run.table("tallies")["owed"].any():
            _plan(run)
    if race["stage"] == Stage.OVER or run.elapsed >= state.max_time:
        race["stage"] = Stage.OVER
        return False
    _propose(run)
    return True


def answer(run: Run) -> Answer | None:
    """The finalist that leads, once any has been evaluated."""
    if not run.spec.noisy or run.table("race")["stage"][0] == Stage.SEARCHING:
        return None
    if run.state.halt:
        _tally(run)
    if not (ranking := _ranking(run)):
        return None
    tally, dim = run.table("tallies")[ranking[0]], run.space.dim
    row, draws = run.table("finalists")[ranking[0]], int(tally["draws"])
    stderr = math.sqrt(tally["squares"] / (draws - 1) / draws) if draws > 1 else None
    found = row[dim : 2 * dim].copy(), float(tally["mean"]), float(tally["violation"])
    return Answer(*found, row[2 * dim :], draws, stderr)


def _begin(run: Run) -> None:
    state, [race] = run.state, run.table("race")
    left = (run.limits.max_evaluations or NO_LIMIT) - state.nfev
    allowance = left if state.halt == Signal.EVALUATIONS else recheck_allowance(state.nfev)
    if state.halt == Signal.TIME:  # It has time for a ninth of those that it has made.
        allowance = min(allowance, max(state.nfev // 10, 1))
    allowance = min(allowance, left) if math.isfinite(state.best_fun) else 0
    if not allowance:
        race["stage"] = Stage.OVER
        return
    racing = int(_RACE_SHARE * allowance)
    finalists = _finalists(run)[: min(max(racing // 2, 1), _MOST_FINALISTS)]
    run.table("finalists")[: len(finalists), : run.space.dim] = finalists
    for field in ("running", "owed"):
        run.table("tallies")[field][: len(finalists)] = 1
    race["stage"], race["until"] = Stage.PLACING, state.nfev + racing
    run.give_turn(run.program.storage.populations[0])
    state.search_halt, state.target = state.halt, math.nan
    state.budget = state.stop = state.nfev + allowance
    state.max_time = run.nanoseconds(1.0)


def _finalists(run: Run) -> Reals:
    table = run.table("leaders")
    leaders = table[table[:, 0] < math.inf, 1 : 1 + run.space.dim]
    centroids = [(leaders[:count] / len(leaders[:count])).sum(axis=0) for count in _CENTROIDS]
    nominees = [run.state.nominee] * run.state.nominated
    points = np.clip([*nominees, leaders[0], *centroids, *leaders[1:]], *run.space.widened())
    _, firsts = np.unique(run.decode(points), axis=0, return_index=True)
    return points[np.sort(firsts)]


def _propose(run: Run) -> None:
    """The finalists take turns, so that a batch that is cut short has served them alike."""
    state, tallies, dim = run.state, run.table("tallies"), run.space.dim
    turns = np.arange(LEADERS)[:, None] < tallies["owed"]
    chosen = np.nonzero(turns)[1][:LEADERS]
    np.subtract.at(tallies["owed"], chosen, 1)
    state.clear_trials()
    state.trial_count, state.halt, state.uncounted_streak = len(chosen), 0, 0
    state.parents[:], state.trials[:] = chosen, run.table("finalists")[chosen, :dim]
    state.pinned = run.table("race")["stage"][0] != Stage.PLACING
    state.pc = run.program.evaluations[RECHECK] if state.pinned else run.program.recheck
    if state.pinned:
        state.points[:] = run.table("finalists")[chosen, dim : 2 * dim]
        run.array("landed").view(np.int64)[: len(chosen)] = tallies["landed"][chosen]


def _tally(run: Run) -> None:
    """Take in the evaluated trials, with Welford's running means. Failures are left out."""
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
            tally["landed"] = run.array("landed").view(np.int64)[t]
        tally["draws"] += 1
        with np.errstate(all="ignore"):
            gap = fun - tally["mean"]
            tally["mean"] += gap / tally["draws"]
            tally["squares"] += gap * (fun - tally["mean"])
            row[2 * dim :] += (constraints - row[2 * dim :]) / tally["draws"]
        tally["violation"] = max(tally["violation"], state.trial_violations[t])
    state.clear_trials()


def _ranking(run: Run) -> list[int]:
    """The finalists that are still running: those that were always feasible first."""
    tallies = run.table("tallies")
    means = run.state.sign * tallies["mean"]
    if run.state.nominated:
        means[0] -= _benefit_of_doubt(tallies)
    order = np.lexsort((means, tallies["violation"]))
    return [k for k in order.tolist() if tallies["running"][k] and tallies["draws"][k]]


def _benefit_of_doubt(tallies: np.ndarray) -> float:
    """The nominee sums up far more evaluations than the race has, so it loses only by this much."""
    running = tallies[tallies["running"] != 0]
    freedom = np.maximum(running["draws"] - 1, 0)
    if not freedom.any():
        return math.inf
    variance = np.median((running["squares"] / np.maximum(freedom, 1))[freedom > 0])
    return _DOUBT * math.sqrt(2 * variance / max(tallies["draws"][0], 1))


def _plan(run: Run) -> None:
    state, tallies, [race] = run.state, run.table("tallies"), run.table("race")
    running = _ranking(run)
    if race["stage"] >= Stage.CHOSEN or not running:
        race["stage"] = Stage.OVER
        return
    running = running[: (len(running) + 1) // 2 if race["stage"] == Stage.RACING else None]
    tallies["running"] = np.isin(np.arange(LEADERS), running)
    if len(running) == 1:
        race["stage"], draws = Stage.CHOSEN, state.budget - state.nfev
    else:
        rounds = math.ceil(math.log2(len(running)))
        race["stage"], draws = Stage.RACING, (race["until"] - state.nfev) // rounds // len(running)
    tallies["owed"][running] = max(draws, 0)
