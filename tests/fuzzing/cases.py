"""Drawing a case, which is a problem and a way to solve it, from its number."""

import random
from typing import NamedTuple

from support import RECIPES, VARIANTS

# So many cases in a row differ in only a few fields. That finds a cache whose key omits one.
FAMILY = 4
OPTION_KINDS = ("text", "sets", "dicts", "objects", "dataclasses", "functions")


class Constraint(NamedTuple):
    form: str
    code: str
    """What its function takes: a "point", "rows" too, or a point in "compiled" code."""
    size: int


class Case(NamedTuple):
    seed: int
    recipe: str
    square: bool
    """Whether the population is as large as the dimension, where the recipe allows that."""
    variables: tuple[str, ...]
    named: bool
    landscape: str
    region: str
    """What the objective does in one part of the box."""
    objective: str
    constraints: tuple[Constraint, ...]
    roles: tuple[str, ...]
    container: str
    tolerance: float | None
    x0_count: int
    cache: bool | int
    noisy: bool
    maximize: bool
    budget: tuple[int | None, int | None, float | None]
    target: float | None
    stall: int | None
    callback: str
    workers: str
    route: str
    stop_share: float
    """How far into the run an interruption comes, or the end of a first, smaller budget."""
    known_count: int
    record: str
    outputs: bool
    tol: float | None
    timeout: float | None
    batch: int
    asynchronous: bool
    optima: int | None


def _drawn(rng, compiling):
    def pick(*values):
        return rng.choice(values)

    def rarely(*values, otherwise=None):
        return pick(*values) if rng.random() < 0.25 else otherwise

    is_compiled = compiling and rng.random() < 0.12
    codes = ("compiled",) * 4 + ("point",) if is_compiled else ("point", "rows")
    forms = ("function", "nonlinear", "nonlinear", "dict", "linear", "bounds", "returned")
    forms += ("nonlinear",) * 5 if is_compiled else ()
    workers = ("one", "one", "two", "two", "two", "executor", "map")
    workers += ("two",) * 4 if is_compiled else ()
    kinds = ("real",) * 8 + ("fixed", "log", "integer", "integer", "whole log", "steps", "ordered")
    named = not is_compiled and rng.random() < 0.3
    kinds += OPTION_KINDS if named else ()
    objectives = ("compiled",) * 3 + ("compiled rows",) if is_compiled else ("rows",)
    evaluations = pick(1, 7, 60, 150, 150, 400, 400, 900, 2500)
    return Case(
        seed=rng.randrange(1000),
        recipe=pick("auto", "de", rng.choice(RECIPES), rng.choice(RECIPES + VARIANTS)),
        square=rarely(True, otherwise=False),
        variables=tuple(rng.choices(kinds, k=pick(1, 2, 2, 3, 4, 6))),
        named=named,
        landscape=pick("bowl", "bowl", "steps", "ridges"),
        region=rarely("nan", "inf", "raise", "nan everywhere", otherwise="none"),
        objective=pick("point", *objectives),
        constraints=tuple(
            Constraint(pick(*forms), pick(*codes), pick(1, 2)) for _ in range(pick(0, 1, 1, 2, 3))
        ),
        roles=tuple(pick("inequality", "inequality", "kept", "equality") for _ in range(3)),
        container=pick("list", "tuple", "generator"),
        tolerance=rarely(1e-3),
        x0_count=rarely(1, 3, otherwise=0),
        cache=rarely(True, 5, otherwise=False),
        noisy=rng.random() < 0.15,
        maximize=rarely(True, otherwise=False),
        budget=rarely(
            *((None, 3, None), (evaluations, 8, None), (evaluations, None, pick(0.003, 60))),
            otherwise=(evaluations, None, None),
        ),
        target=rarely(0.01, 0.3),
        stall=rarely(2, 5),
        callback=rarely("watch", "stop", otherwise="none"),
        workers=pick(*workers),
        route=pick("straight", "kill", "exception", "ctrl-c", "ask and tell", "carry on"),
        stop_share=round(rng.random(), 2),
        known_count=rarely(1, 5, 150, otherwise=0),
        record=pick("none", "none", "memory", "file"),
        outputs=rarely(True, otherwise=False),
        tol=rarely(1e-2, 0.0),
        timeout=rarely(60),
        batch=rarely(4, 16, otherwise=1),
        asynchronous=rarely(True, otherwise=False),
        optima=rarely(3),
    )


def draw(number, compiling=True):
    """The case with this number. Unless `compiling`, it has no `@njit` function."""
    case = _drawn(random.Random(f"family {number // FAMILY}"), compiling)
    if number % FAMILY:
        rng = random.Random(number)
        other = _drawn(rng, compiling)
        free = [name for name in Case._fields if name not in ("variables", "named", "objective")]
        fields = ["roles", *rng.sample(free, 3)]
        case = case._replace(**{name: getattr(other, name) for name in fields})
    return _allowed(case)


def _allowed(case):
    """Drop what is refused, and what the guarantees exclude."""
    first = next((k for k, each in enumerate(case.constraints) if each.form == "returned"), None)
    constraints = tuple(
        each._replace(code="point") if case.named and each.code == "compiled" else each
        for k, each in enumerate(case.constraints)
        if each.form != "returned" or k == first
    )
    # A vectorised call fails for all its points, which depend on the workers, and `tell` takes NaN.
    cannot_raise = "rows" in case.objective or case.route == "ask and tell"
    region = "nan" if case.region == "raise" and cannot_raise else case.region
    route = case.route
    if route == "exception" and region == "raise":
        route = "ctrl-c"
    if route == "ctrl-c" and "compiled" in case.objective:  # Compiled code never sees one.
        route = "straight" if region == "raise" else "exception"
    is_asynchronous = case.asynchronous and not case.noisy
    workers = "executor" if is_asynchronous and case.workers == "map" else case.workers
    # A worker process cannot write to the log that compiled code has open.
    is_compiled = "compiled" in case.objective
    in_processes = is_asynchronous or case.record == "file"
    workers = "one" if is_compiled and in_processes and workers == "two" else workers
    return case._replace(
        asynchronous=is_asynchronous,
        workers=workers,
        timeout=case.timeout if workers in ("one", "two") and not is_compiled else None,
        outputs=case.outputs and not is_compiled,
        optima=None if case.noisy else case.optima,
        constraints=constraints,
        roles=case.roles[: len(constraints)],
        region=region,
        route=route,
        cache=False if case.noisy else case.cache,
        callback="none" if route == "ask and tell" else case.callback,
    )
