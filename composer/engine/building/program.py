"""A recipe laid out as a table of calls and jumps, over an arena sized for it."""

from collections.abc import Callable

from composer.engine.building import calls, compile_errors, evaluation_pipeline, parallel_compiling
from composer.engine.building.arena import Arena
from composer.engine.building.assembly import Assembly, Call, Schedules
from composer.engine.building.objectives.arrays import run_arrays
from composer.engine.building.objectives.hosting import hosted
from composer.engine.building.storage import Population, Sizes, Storage
from composer.engine.building.writer import Writer
from composer.engine.specification import Shape
from composer.engine.steps import columns, control, state_methods
from composer.engine.steps import executor as codes
from composer.equations.machine import actions, definitions, interpreter
from composer.recipes.checks.flow import analyse
from composer.recipes.checks.rankings import check_rankings
from composer.recipes.model import Recipe
from composer.recipes.values import Values


class Program:
    """A recipe laid out for one shape of problem. Nothing is compiled until `link` is called."""

    def __init__(self, recipe: Recipe, shape: Shape, sizes: Sizes, writer: type[Writer]) -> None:
        self.recipe, self.arena = recipe, Arena()
        needs = analyse(recipe, shape.dim, sizes.excluded)
        if shape.objective_count:
            check_rankings(needs.population)
            needs = needs if needs.has_ranking else hosted(needs)
        has_keys = not shape.blocks or any(each.makes_keys for each in needs.walk())
        self.storage = Storage(self.arena, shape, sizes, has_keys)
        code = Assembly(self.arena)
        draft = calls.Draft(code, self.storage, Values(recipe.params, shape.dim))
        if shape.objective_count:
            draft.front = run_arrays(self.storage)
        writer(draft, Population(self.storage, needs)).whole_run()

        self.rows, self.calls, self._action_words = code.rows, code.calls, code.action_words
        self.evaluations = draft.evaluations
        """The row of each EVALUATE, by its address."""
        self.reevaluation_row = draft.reevaluation_row
        """The row at which a noisy run's finalists are decoded, to be re-evaluated."""
        self.counters = draft.counters
        """The addresses of the loops that have a counter."""
        self.archipelagos, self.phases = draft.archipelagos, draft.phases
        self.loop_row, self.arrival_homes = draft.loop_row, draft.arrival_homes
        self.has_series = bool(draft.series)
        """Whether any population runs as a series of searches under weights."""
        self.schedules: dict[Population, int] = {}
        """The slots of `follow_schedules`, for each population that has any."""
        for population, schedules in draft.schedules.items():
            self._add_schedules(code, population, schedules)
        self.table = self.arena.table(code.rows, 4)
        self.arena.set(program=self.table, instruction_count=len(code.rows))
        self.storage.finish(len(self.counters))
        self.pipeline = evaluation_pipeline.EvaluationPipeline(self.storage, draft.front)

    def _add_schedules(self, code: Assembly, population: Population, schedules: Schedules) -> None:
        """Write the calls that update a population's schedules, which are known only at the end.

        With no schedules, each iteration is made to begin after its placeholder.
        """
        if not schedules.rows:
            for row in code.rows:
                opcode, target, _, _ = row
                if opcode == codes.NEXT and target in schedules.waiting:
                    row[1] = target + 1
            return
        slots = self.arena.constants([self.arena.table(schedules.rows, 8)])
        self.schedules[population] = slots.offset
        for waiting in schedules.waiting:
            code.call_at(waiting, Call(control.follow_schedules, self.recipe.name, slots))

    def link(self, checked: bool, meanwhile: Callable[[], object]) -> None:
        """Compile the operators and steps, or load them, and write in their addresses."""
        with_columns = [each for each in self.storage.populations if each.has_columns]
        operators = [codes.execute, codes.end_iteration, *self.pipeline.all_steps]
        operators += [call.operator for call in self.calls.values()]
        if self._action_words:
            operators += actions.STEPS
        methods = state_methods.needed_by(operators)
        operators += methods
        if with_columns:
            operators.append(columns.update_columns)
        parallel_compiling.compile_built_ins(operators, checked, meanwhile)
        self.arena.set(**{f"{method.name}_entry": method.entry(checked) for method in methods})
        for name, step in self.pipeline.steps.items():
            self.arena.set(**{f"{name}_entry": step.entry(checked)})
        for word, step in self.pipeline.inner_steps.items():
            self.arena.write(word, step.entry(checked))
        self.arena.set(end_iteration_entry=codes.end_iteration.entry(checked))
        if self._action_words:
            self._link_equations(checked)
        for row, (operator, place, *_) in self.calls.items():
            try:
                entry = operator.entry(checked)
            except Exception as error:
                if operator.built_in:
                    raise
                raise compile_errors.compile_failure(operator, place, error) from None
            self.arena.write(self.table.offset + 4 * row + 1, entry)
        for population in with_columns:
            population.set(column_update_entry=columns.update_columns.entry(checked))

    def _link_equations(self, checked: bool) -> None:
        """Write in the addresses of the steps that run equations."""
        entries = {step: step.entry(checked) for step in actions.STEPS}
        for word, step in self._action_words.items():
            self.arena.write(word, entries[step])
        self.arena.set(look_up_entry=entries[interpreter.run_lookup])
        self.arena.set(library_entry=entries[definitions.call_library])
