"""The arrays of a run with several objectives: its archive, its weights and its history."""

from typing import Any

from composer.engine.building.arena import Span
from composer.engine.building.storage import Population, Storage
from composer.engine.steps.executor import HISTORY_ROWS
from composer.engine.steps.objectives import archive, recording, searches
from composer.engine.steps.objectives.archive import room_for
from operators.declaring.declaration import Operator
from operators.declaring.signatures import record_dtype
from operators.pareto import workspace

Arrays = dict[str, Any]


def arguments_of(step: Operator, arrays: Arrays) -> list[Any]:
    """Return a step's arguments: for each parameter, the entry of its name."""
    return [arrays[parameter.name] for parameter in step.parameters]


def _record(storage: Storage, address: str, name: str, step: Operator) -> Span:
    """Reserve the record that is this step's parameter `name`."""
    [declared] = (parameter.declared for parameter in step.parameters if parameter.name == name)
    return storage.record(f"{address}: {name}", record_dtype(declared), 1)


def run_arrays(storage: Storage) -> Arrays:
    """Reserve the arrays that all populations share, by the names of the steps' parameters."""
    arena, count, size = storage.arena, storage.shape.objectives, storage.shape.front_size
    room, dim = room_for(size, count), storage.dim
    sizes = {"objectives": count, "population": room, "trials": 0}
    columns = workspace.columns(sizes)
    arena.set(objective_count=count, signs=arena.reserve(count))
    return {
        "size": size,
        "tally": _record(storage, "archive", "tally", archive.thin_archive),
        "keys": storage.reserve("archive", "keys", count, columns),
        "rows": storage.reserve("archive", "rows", room),
        "migrants": storage.reserve("archive", "migrants", room, dim + storage.outcome_width),
        "points": storage.reserve(
            "archive", "points", room * (not storage.decoder.is_in_place), dim
        ),
        "margins": storage.reserve("archive", "margins", count),
        "ideals": storage.reserve("archive", "ideals", HISTORY_ROWS, 1 + count),
        "ideals_used": storage.reserve("archive", "ideals used", 2),
        "weights": storage.reserve("", "weights", 2, count),
        "calls": arena.reserve(recording.CALL_WORDS),
        "marks": arena.reserve(room),
        "reals": arena.reserve(workspace.real_rows(sizes), columns),
        "integers": arena.reserve(workspace.integer_rows(sizes), columns),
    }


def series_arrays(population: Population, shared: Arrays) -> Arrays:
    """Reserve the arrays of a population that runs as a series of searches, and add the run's."""
    storage, address = population.storage, f"searches of {population.address or 'the recipe'}"
    width, known = shared["migrants"].width, shared["migrants"].length + population.capacity
    most = max(needs.trials for needs in population.needs.walk())
    storage.longest_list = max(storage.longest_list, known)
    return shared | {
        "series": _record(storage, address, "series", searches.next_search),
        "own": storage.reserve(address, "weights", searches.WEIGHT_ROWS, storage.shape.objectives),
        "best": storage.reserve(address, "best", storage.dim + 1),
        "starters": storage.reserve(address, "starters", max(most, searches.NEIGHBOURS), width),
        "known": storage.arena.reserve(known, width),
    }
