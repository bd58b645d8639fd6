"""What each operator does to the trials, and the trials that it must find when it is called."""

from typing import NamedTuple

from composer.equations.vocabulary import KEEP
from composer.errors import InputError
from composer.recipes.binding import copies_of, operator_of
from composer.recipes.checks.needs import Needs
from composer.recipes.steps import Step
from composer.recipes.values import Values
from operators.common.bounds import Rule, repair
from operators.core.parameters import measure
from operators.declaring.declaration import Operator
from operators.declaring.effects import Effect

_UNVARYING = Effect.PROPOSES_COPIES | Effect.MIXES_WITH_PARENTS
_KEEPING_DECODED = Effect.PROPOSES_COPIES | Effect.DISCRETE
_PROPOSE = "Put a step that proposes trials before it, such as mutate_rand or copy_members."


class Trials(NamedTuple):
    """What is known of the trials between two steps, whichever way a run got there."""

    pending: int = 0
    """The most trials that can be waiting to be evaluated."""
    evaluated: int = 0
    """The most evaluated trials that can be waiting for a selection."""
    populated: bool = True
    """Whether there are sure to be members."""
    out_of_bounds: bool = False
    """Whether a pending trial may be outside the bounds."""
    moves: frozenset[int] = frozenset()
    """The steps, by `id`, that may have proposed a pending trial by moving a particle."""
    varied: bool = False
    """Whether a pending trial may differ from its parent."""

    def merge(self, other: "Trials") -> "Trials":
        """Return what is known where two ways through the recipe meet."""
        return Trials(
            max(self.pending, other.pending),
            max(self.evaluated, other.evaluated),
            self.populated and other.populated,
            self.out_of_bounds or other.out_of_bounds,
            self.moves | other.moves,
            self.varied or other.varied,
        )


def _may_choose(operator: Operator) -> bool:
    """Return whether a user's `state.keep` may choose trials, by their points or their numbers.

    One that ranks the members, and never mentions the trials, does not.
    """
    if operator.built_in or Effect.REARRANGES not in operator.effects:
        return False
    return operator.looks_at_trials or not operator.mentions("values")


class TrialTracker:
    """A checker of one population's calls, which records in `needs` what trials can reach them.

    `positions` are the columns that hold particles' positions.
    """

    def __init__(self, needs: Needs, values: Values, positions: frozenset[str]) -> None:
        self.needs, self.values, self.positions = needs, values, positions
        self.sizes = {"dim": values.dim, "population": needs.members}
        self.in_start = False
        self.last_proposer = ""

    def refuse_pending(self, trials: Trials, what: str) -> None:
        """Refuse any pending trials. `what` says where, and what would lose them."""
        if trials.pending:
            raise InputError(
                f"{what} before the trials of {self.last_proposer} are evaluated. "
                'Put { op = "evaluate" } between them.'
            )

    def follow(self, step: Step, trials: Trials, members: int) -> Trials:
        """Check a call with this many active members, and return the trials after it."""
        if trials.varied:
            self.needs.varied.add(id(step))
        if trials.pending > 1:
            self.needs.several_pending.add(id(step))
        if trials.pending:
            self.needs.none_pending.discard(id(step))
        # The operator of `evaluate` is `repair` too.
        if step.operator is repair and self.needs.bound[id(step)]["bounds"] != Rule.CLIP:
            self.needs.unclipped |= trials.moves
        if step.head == "evaluate":
            return self.evaluate(step, trials)
        return self.operator(step, trials, members)

    def evaluate(self, step: Step, trials: Trials) -> Trials:
        """Follow an `evaluate`, after which no trial is pending."""
        if not trials.pending:
            raise InputError(f"{step.place}: there are no trials to evaluate. {_PROPOSE}")
        if trials.out_of_bounds:
            self.needs.repaired.add(id(step))
        if trials.moves:
            self.needs.moving.setdefault(id(step), set()).update(trials.moves)
        return Trials(0, trials.evaluated + trials.pending, trials.populated)

    def operator(self, step: Step, trials: Trials, members: int) -> Trials:
        """Follow any other call, by its operator's effects."""
        pending, evaluated, populated, out_of_bounds, moves, varied = trials
        operator, what = operator_of(step), f"{step.place}: {step.head}"
        effects = operator.effects
        if Effect.READS_EVALUATED in effects or Effect.CLEARS_TRIALS in effects:
            self.refuse_pending(trials, f"{what} runs")
        if Effect.READS_EVALUATED in effects and not evaluated:
            raise InputError(
                f"{what} needs evaluated trials, and there are none here. "
                'Put it after { op = "evaluate" } and before any other selection.'
            )
        if Effect.CLEARS_TRIALS in effects:
            if evaluated and Effect.READS_EVALUATED not in effects and not _may_choose(operator):
                own = "" if operator.built_in else " If it is one, have it read state.evaluated."
                raise InputError(
                    f"{what} would throw the trials away. Put a selection before it.{own}"
                )
            if step.equation and step.equation.role == KEEP:
                self.needs.merged = max(self.needs.merged, evaluated)
            evaluated = 0
            if step.equation and step.equation.against:
                self.needs.only_moves = False
            populated |= Effect.REARRANGES in effects
        if Effect.PROPOSES in effects:
            if operator.proposes == "population":
                pending += members * copies_of(step, self.values)
            else:
                pending += measure(operator.proposes, {**self.needs.bound[id(step)], **self.sizes})
            self.last_proposer = f"{step.head} ({step.place})"
            if any(p.kind == "column" and p.column in self.positions for p in operator.parameters):
                moves |= {id(step)}
            elif not self.in_start:
                self.needs.only_moves = False
        if Effect.CHANGES_PENDING in effects and not pending:
            raise InputError(f"{what} has no unevaluated trials to change. {_PROPOSE}")
        if pending and operator.may_change_trials:
            out_of_bounds |= not operator.clips
            varied |= not effects & _UNVARYING
            if not (self.in_start or effects & _KEEPING_DECODED or operator is repair):
                self.needs.makes_keys = True
        # A start's trials are decoded only when they are evaluated.
        meets_keys = self.in_start and Effect.DISCRETE in effects
        self.needs.makes_keys |= meets_keys or not operator.built_in
        return Trials(pending, evaluated, populated, out_of_bounds, moves, varied)
