"""Finding a step that judges each trial by its parent, where `against` names another member."""

from collections.abc import Iterator, Sequence

from composer.equations import arithmetic as op
from composer.equations import graph
from composer.equations.machine.interpreter import MEMBER
from composer.recipes.binding import operator_of
from composer.recipes.checks.accesses import batches_of
from composer.recipes.checks.needs import Needs
from composer.recipes.formula import Formula
from composer.recipes.steps import Step, of_kind
from operators.declaring.effects import Effect


def judged_by_parent(needs: Needs) -> Iterator[str]:
    """Yield a message for each step whose idea of a success is not that of the selection."""
    for *earlier, selection in filter(None, batches_of(of_kind(needs.steps, "op"))):
        if not (rival := _rival_in(selection)):
            continue
        for step in filter(_compares_with_parent, earlier):
            fix = "Type it as an `update` that compares" if step.equation is None else "Compare"
            yield (
                f"{step.place}: {step.head} compares each trial with its parent, and at "
                f"{selection.place} the trial challenges {rival} instead. So it counts other "
                f"successes than those that are kept. {fix} trial_value with the challenged "
                "member's value_at(...), or with value_at(index) if the parent is meant."
            )


def _rival_in(step: Step) -> str | None:
    """Return a selection's `against`, unless the trials must beat their parents all the same."""
    formula = step.operator
    if not (isinstance(formula, Formula) and (against := formula.equation.against)):
        return None
    if against.text.strip().lower() == "index" or _reads_both_values(formula.meaning.filter):
        return None
    return f'"{against.lines[-1]}"'


def _compares_with_parent(step: Step) -> bool:
    operator = operator_of(step)
    if Effect.READS_EVALUATED not in operator.effects:
        return False
    if isinstance(operator, Formula):
        return _reads_both_values([*operator.meaning.filter, *operator.meaning.main])
    return operator.mentions("values") and any(map(operator.mentions, ("parents", "partner")))


def _reads_both_values(roots: Sequence[graph.Node]) -> bool:
    """Return whether one operation combines a trial's value with that of the trial's own member."""
    with_parent: set[graph.Node] = set()
    with_trial: set[graph.Node] = set()
    for node in graph.reached(roots):
        if node.operation == op.LOAD:
            array, index, _ = node.operands
            is_own = index.operation == graph.SUBJECT and index.detail == MEMBER
            with_parent |= {node} if array.detail == "values" and is_own else set()
            with_trial |= {node} if array.detail == "trial_values" else set()
        elif node.is_each:
            for found in (with_parent, with_trial):
                found |= set() if found.isdisjoint(node.operands) else {node}
    return not with_parent.isdisjoint(with_trial)
