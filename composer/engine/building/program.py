"""A recipe laid out as a table of calls and jumps, over an arena sized for it."""

from collections.abc import Callable

from composer.engine.building.arena import Arena
from composer.engine.building.assembly import Assembly, Call, Timetable
from composer.engine.building.calls import Draft
from composer.engine.building.compile_errors import compile_failure
from composer.engine.building.evaluation_pipeline import Desk
from composer.engine.building.parallel_compiling import compile_built_ins
from composer.engine.building.storage import Population, Sizes, Storage
from composer.engine.building.writer import Writer
from composer.engine.specification import Shape
from composer.engine.steps import columns, control
from composer.engine.steps import executor as codes
from composer.engine.steps.state_methods import services_for
from composer.recipes.checks.flow import analyse
from composer.recipes.model import Recipe
from composer.recipes.values import Values


class Program:
    """Laying one out compiles nothing; `link` then fills in the operators' addresses."""

    def __init__(
        self, recipe: Recipe, shape: Shape, sizes: Sizes, writer: type[Writer] = Writer
    ) -> None:
        self.recipe, self.arena = recipe, Arena()
        self.storage = Storage(self.arena, shape, sizes)
        code = Assembly(self.arena)
        draft = Draft(code, self.storage, Values(recipe.params, shape.dim))
        needs = analyse(recipe, shape.dim, sizes.left_out)
        writer(draft, Population(self.storage, needs, None)).whole_run()

        self.calls = code.calls
        self.evaluations = draft.evaluations
        """The row of each EVALUATE, by its address."""
        self.recheck = draft.recheck
        """The row at which the trials that follow a noisy search are made into points."""
        self.counters = draft.counters
        """The addresses of the loops that have a counter."""
        self.archipelagos = draft.archipelagos
        self.timetables: dict[Population, int] = {}
        """The slots of `follow_schedules`, for each population that has any."""
        for population, timetable in draft.timetables.items():
            self._fill_in(code, population, timetable)
        self.table = self.arena.table(code.rows, 4)
        self.arena.set(program=self.table, instruction_count=len(code.rows))
        self.storage.finish(len(self.counters))
        self.desk = Desk(self.storage)

    def _fill_in(self, code: Assembly, population: Population, timetable: Timetable) -> None:
        """Schedules are known only once all steps are laid out. Without any, skip their calls."""
        if not timetable.rows:
            for row in code.rows:
                row[1] += row[0] == codes.NEXT and row[1] in timetable.waiting
            return
        slots = self.arena.constants([self.arena.table(timetable.rows, 7)])
        self.timetables[population] = slots.offset
        for waiting in timetable.waiting:
            code.call_at(waiting, Call(control.follow_schedules, self.recipe.name), slots)

    def link(self, checked: bool, meanwhile: Callable[[], object]) -> None:
        tended = [population for population in self.storage.populations if population.has_columns]
        operators = [codes.execute, *self.desk.steps.values()]
        operators += [call.operator for call in self.calls.values()]
        services = services_for(operators)
        operators += services + [columns.update_columns] * bool(tended)
        compile_built_ins(operators, checked, meanwhile)
        self.arena.set(**{f"{service.name}_entry": service.entry(checked) for service in services})
        for name, step in self.desk.steps.items():
            self.arena.set(**{f"{name}_entry": step.entry(checked)})
        for row, (operator, place) in self.calls.items():
            try:
                entry = operator.entry(checked)
            except Exception as error:
                if operator.built_in:
                    raise
                raise compile_failure(operator, place, error) from None
            self.arena.write(self.table.offset + 4 * row + 1, entry)
        for population in tended:
            population.set(column_update_entry=columns.update_columns.entry(checked))
