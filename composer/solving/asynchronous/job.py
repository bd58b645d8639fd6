"""`AsynchronousJob`: a run that has a new point to give whatever is outstanding.

A recipe needs the values of one batch before it can propose the next. Two things get around that:

- A search goes on without the calls that are overdue, which it takes for failures. Their results
  join it later, as migrants.
- While every search is waiting for calls that are not overdue, another copy of the recipe starts.

The first search is always asked first, so the others only fill its gaps. Each new best point goes
to them all. The job itself is passive: it keeps the counts, the best point and the record, from
true outcomes alone.
"""

import math
from typing import Any

import attrs
import numpy as np

from composer.engine.checkpoints import checkpoint, extending
from composer.engine.checkpoints.checkpoint import Checkpoint
from composer.engine.limits import Limits
from composer.engine.running import nonfinite
from composer.engine.running.evaluation_cache import keys_of
from composer.engine.running.run import Run
from composer.engine.steps.executor import MAX_IDLE, Signal
from composer.solving.asynchronous.search import Search
from composer.solving.inputs.answers import Answers
from composer.solving.job import Job
from composer.solving.passive import PassiveJob, set_equality_units
from composer.solving.warm_starts import carrying_on
from composer.solving.warm_starts.seeding import Seeds
from operators.core.outcomes import packed_trial, raw_outcomes
from operators.core.state import Reals

# A call is overdue once it has been overtaken by this share of as many as are outstanding. A search
# goes on without overdue calls if they are at most the next share of its batch.
_PATIENCE, _MOST_MISSING = 0.5, 0.5
# A batch of at least so many trials does not wait for this last share of them, overdue or not.
_LARGE_BATCH, _TAIL = 20, 0.25
# Beyond so many searches, or so many words in their arenas, the last one never waits.
_MOST_SEARCHES, _MOST_WORDS = 64, 2**27
# If so many new searches in a row end with no point to hand out, no more are tried for that one.
_MOST_FRUITLESS = 3
# With no cache, a run remembers so many points, and hands out a repeat after so many in a row.
_REMEMBERED, _MOST_REPEATS = 1000, 50
_AT_ONCE = (Signal.TARGET, Signal.CONVERGED, Signal.TIME, Signal.INTERRUPT, Signal.RAISED)


@attrs.define(eq=False)
class Call:
    """A point that has been handed out, and whose value is still to come."""

    number: int
    point: Reals
    convergence: int
    search: int
    """The index of the search that proposed it, at this row and in the population at this home."""
    row: int
    home: int
    overtaken: int = 0
    """How many later calls have come back."""


class AsynchronousJob(PassiveJob):
    """The totals of an asynchronous run, with its searches and its outstanding calls."""

    def __init__(self, first: Job) -> None:
        run = first.run
        limits, cache = run.total_limits, run.cache or _REMEMBERED
        super().__init__(run.spec, first.constraints, first.on_error, limits, run.seed, cache)
        self.take_notes_of(first)
        self.problem = first.problem
        self.searches = [Search(first)]
        self.calls: dict[int, Call] = {}
        self.returned: list[Call] = []
        """Outstanding calls that no one is making, and that are handed out again first."""
        self._keys: dict[bytes, int] = {}
        self._issued = self._begun_at = self._repeats = 0
        self._best: Reals | None = None
        """The latest best point, as a migrant."""

    @property
    def search(self) -> Run:
        return self.searches[0].run

    def begin(self, seeds: Seeds | None) -> None:
        """Prepare a new run, which counts any seeds for its best point."""
        if seeds and seeds.units is not None:
            self.run.array("units")[: len(seeds.units)] = seeds.units
            self.run.state.units_given = True
        else:
            set_equality_units(self)
        if seeds:
            self.add_free(seeds.points, seeds.outcomes, seeds.convergence)
        self._test_limits()

    def start_clock(self, elapsed: int = 0) -> None:
        self.run.start_clock(elapsed)
        for search in self.searches:
            search.run.start_clock(elapsed - search.run.earlier.elapsed)

    @property
    def is_over(self) -> bool:
        """Whether the run has stopped. Unless that was abrupt, it must have all its values too."""
        self._test_limits()
        halt = self.run.state.halt
        return bool(halt) and (len(self.calls) == len(self.returned) or halt in _AT_ONCE)

    def _test_limits(self) -> None:
        state = self.run.state
        if state.halt:
            return
        if state.best_value <= state.target:
            state.halt = Signal.TARGET
        elif state.nfev >= state.budget:
            state.halt = Signal.EVALUATIONS
        elif self.is_out_of_time:
            state.halt = Signal.TIME
        elif (halt := self.search.state.halt) and (halt != Signal.TIME or not self.calls):
            state.halt = halt

    def next_call(self) -> Call | None:
        """Hand out a new point, unless the run has stopped or its budget is all handed out."""
        state = self.run.state
        self._test_limits()
        if self.returned and not state.halt:
            return self.returned.pop()
        for_nothing = 0
        while not (state.halt or self.search.state.halt):
            if state.nfev + len(self.calls) >= state.budget:
                break
            if (index := self._ready_search()) is None:
                self._test_limits()
                if not self.search.state.halt:
                    self._make_room(is_hopeless=for_nothing >= _MOST_FRUITLESS)
                    for_nothing += 1
            elif call := self._call_from(index):
                return call
            elif self._repeats >= MAX_IDLE:
                state.halt = Signal.NO_NEW_POINTS
        return None

    def _ready_search(self) -> int | None:
        """Return the first search that has a trial to hand out, or can go on to one."""
        for index, search in enumerate(self.searches):
            if not search.unsent and search.sent and self._may_go_on(search):
                search.fail(list(search.sent))
            self._advance(search)
            if search.unsent:
                return index
            if index == 0 and search.is_over:
                break
        return None

    def _make_room(self, is_hopeless: bool) -> None:
        """Start another search, or else make one go on without the calls that it waits for."""
        searches = self.searches
        ended = [k for k, search in enumerate(searches) if search.is_over]
        words = len(searches) * self.search.program.arena.words
        if not is_hopeless and (ended or (len(searches) < _MOST_SEARCHES and words < _MOST_WORDS)):
            self._add_search(ended[0] if ended else len(searches))
        else:
            last = next(search for search in reversed(searches) if search.sent)
            last.fail(list(last.sent))

    def _may_go_on(self, search: Search) -> bool:
        if search.is_probing or len(search.sent) > _MOST_MISSING * search.batch_size:
            return False
        if search.batch_size >= _LARGE_BATCH and len(search.sent) <= _TAIL * search.batch_size:
            return True
        least = max(_PATIENCE * len(self.calls), 1)
        return all(self.calls[number].overtaken >= least for number in search.sent.values())

    def _advance(self, search: Search) -> None:
        if search.unsent or search.sent:
            return
        state, budget = self.run.state, self.run.total_limits.max_evaluations
        used = state.nfev + len(self.calls) - self._begun_at
        search.advance(used / (budget - self._begun_at) if budget else 0.0)
        state.nit = self.search.counts[1]

    def _new_search(self) -> Search:
        first = self.search
        arguments = first.recipe, self.run.spec, first.total_limits, first.seed, first.x0[:0]
        run = Run(*arguments, mode=first.mode, earlier=first.earlier)
        return Search(Job(run, self.constraints, self.on_error))

    def _add_search(self, index: int) -> None:
        search, entropy = self._new_search(), [self.search.seed, self._issued, self._repeats, index]
        search.run.state.random = np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0]
        search.run.start_clock(self.search.elapsed)
        self.searches[index : index + 1] = [search]
        if self._best is not None:
            search.receive(self._best)

    def _call_from(self, index: int) -> Call | None:
        """Hand out a search's next trial, unless that is a repeat and needs no call."""
        search = self.searches[index]
        row, state = search.unsent.pop(), search.run.state
        point = state.points[row].copy()
        [key] = keys_of(point[None])
        outcome = self.known.outcome_at(key, self.run) if self.known else None
        if outcome is None and (self.search.cache or self._repeats < _MOST_REPEATS):
            outcome = self.cache.outcome_at(key) if self.cache else None
            if outcome is None and key in self._keys:
                outcome = np.full_like(raw_outcomes(state, slice(row, row + 1))[0], math.nan)
        if outcome is not None:
            search.give(row, outcome, is_free=True)
            self._repeats += 1
            return None
        convergence = int(search.run.convergence[row]) if state.constrained else 0
        call = Call(self._issued, point, convergence, index, row, state.home)
        search.send(row, call.number)
        self._add_call(call)
        self._issued, self._repeats = self._issued + 1, 0
        return call

    def _add_call(self, call: Call) -> None:
        [key] = keys_of(call.point[None])
        self.calls[call.number], self._keys[key] = call, self._keys.get(key, 0) + 1

    def finish(
        self, call: Call, answers: Answers | None, error: BaseException | None = None
    ) -> None:
        """Count a call, given its one answer or its error, and pass the outcome to the searches."""
        try:
            rows = self.open(call.point[None], call.convergence)
            if answers:
                self.store(rows, answers)
            elif error:
                self.fail(rows, error)
            self.call_constraints_for(math.inf)
        except BaseException:
            self.run.state.batch_status = 0  # The call stays outstanding.
            raise
        self._count(call)

    def _count(self, call: Call | None) -> None:
        """Count the finished trial, which is this call's unless it comes from the record."""
        state = self.run.state
        state.improved_at = -1
        self.close()
        is_best = state.improved_at >= 0 and state.trial_values[0] < math.inf
        migrant, own = packed_trial(state, 0), None
        if call:
            self._forget(call)
            own = self.searches[call.search] if call.search < len(self.searches) else None
        if own and call and own.sent.get(call.row) == call.number:
            own.give(call.row, raw_outcomes(state, slice(1))[0])
        elif own and call and state.trial_values[0] < math.inf:
            own.receive(migrant, call.home)
            if is_best:
                own.receive(migrant)
        if is_best:
            self._best, self.search.state.improved_at = migrant, self.search.state.nit + 1
            for search in self.searches:
                if search is not own:
                    search.receive(migrant)
        self._test_limits()

    def _forget(self, call: Call) -> None:
        [key] = keys_of(call.point[None])
        del self.calls[call.number]
        self._keys[key] -= 1
        if not self._keys[key]:
            del self._keys[key]
        if call in self.returned:
            self.returned.remove(call)
        for other in self.calls.values():
            if other.number > call.number:
                break
            other.overtaken += 1

    def replay(self) -> None:
        """Count the rows that the record's file has gained since the checkpoint was saved."""
        while self.record and (found := self.record.take_surplus()):
            same = (c for c in self.calls.values() if np.array_equal(c.point, found.point))
            call = next(same, None)
            [row] = self.open(found.point[None], call.convergence if call else 0)
            self.store_surplus(int(row), found)
            self._count(call)
        # Those rows may have taken the budget that the returned calls had.
        while self.returned and self.run.state.nfev + len(self.calls) > self.run.state.budget:
            self._withdraw(self.returned[0])

    def _withdraw(self, call: Call) -> None:
        self._forget(call)
        search = self.searches[call.search] if call.search < len(self.searches) else None
        if search and search.sent.get(call.row) == call.number:
            search.fail([call.row])

    def members(self) -> tuple[Reals, Reals]:
        """The first search's members, but for those whose values have not come."""
        points, energies = self.searches[0].job.members()
        has_value = ~np.isnan(energies.reshape(len(points), self.form.objectives)[:, 0])
        return points[has_value], energies[has_value]

    def counted_run(self) -> Run:
        """The totals, with the first search's share of NaN and infinite coordinates.

        A search that has only skipped its trials, or lacks members, must speak for itself.
        """
        state, search = self.run.state, self.search
        has_only_skipped = not (self.run.has_results or search.state.nfev) and search.has_results
        if search.state.halt == Signal.TOO_FEW or has_only_skipped:
            search = search.copy()
            search.state.halt = search.state.halt or state.halt
            return search
        count = round(nonfinite.nonfinite_share(search) * state.nfev * self.run.space.dim)
        is_infinite = search.state.infinite_coordinates > search.state.nan_coordinates
        state.nan_coordinates = 0 if is_infinite else count
        state.infinite_coordinates = count if is_infinite else 0
        return self.run

    def to_bytes(self, **more: Any) -> bytes:
        """Write a checkpoint, with any `more` notes."""
        for search in self.searches:
            self._advance(search)  # A search can be saved only at an evaluation.
        calls = [
            attrs.asdict(call) | {"point": call.point.tolist()} for call in self.calls.values()
        ]
        notes = {"calls": calls, "issued": self._issued, "begun_at": self._begun_at}
        are_with_user = "asked" in more
        notes["returned"] = [
            c.number for c in (self.returned if are_with_user else self.calls.values())
        ]
        notes["sent"] = [list(search.sent.items()) for search in self.searches]
        notes["best"] = None if self._best is None else self._best.tolist()
        others = [self.run, *(search.run for search in self.searches[1:])]
        own = self.notes() | more | {"asynchronous": notes}
        return checkpoint.to_bytes(self.search, own, self.noted_arrays(), others)

    def restore(self, stored: Checkpoint) -> None:
        """Take the totals, the other searches and the outstanding calls from a checkpoint."""
        notes = stored.header["notes"]["asynchronous"]
        stored.fill_other(0, self.run)
        self.take_run(self.run)
        for k in range(1, len(notes["sent"])):
            self.searches.append(self._new_search())
            stored.fill_other(k, self.searches[k].run)
        for search, sent in zip(self.searches, notes["sent"], strict=True):
            search.resume(dict(sent))
        for fields in notes["calls"]:
            self._add_call(Call(**fields | {"point": np.array(fields["point"]), "home": 0}))
        self.returned = [self.calls[number] for number in reversed(notes["returned"])]
        self._issued, self._begun_at = notes["issued"], notes["begun_at"]
        if notes["best"] is not None:
            self._best = np.array(notes["best"])
            self.searches[0].receive(self._best)

    def carry_on(self, limits: Limits) -> None:
        """Give the run larger limits. Only its first search is kept."""
        job = self.searches[0].job
        self.searches[0].fail(list(self.searches[0].sent))
        if carrying_on.carry_on(job, limits, self.run):
            self._begun_at = self.run.state.nfev
        job.known, self.searches = None, [Search(job)]
        extending.extend(self.run, limits)
        self.take_run(self.run)
        if self._best is not None:
            self.searches[0].receive(self._best)
