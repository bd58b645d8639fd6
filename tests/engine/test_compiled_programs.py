"""A program that is compiled as a whole does exactly what the interpreter does."""

import re
import weakref

import numpy as np
import pytest
from support import EVALUATE, KEEP_BETTER, RECIPES, VARIANTS, bits, bowl, sampled
from tiers import assert_tiers_agree, compiling_after, watched

import composer
from composer.engine.compiling import tiers
from composer.engine.compiling.outline import outline_of
from composer.engine.steps import control, executor
from composer.equations.machine.actions import STEPS
from composer.errors import Notice
from composer.plugins import all_operators
from operators.compiler import disk, native
from operators.compiler.cache import UNOPTIMISED
from operators.compiler.entries import key_of
from operators.declaring.declaration import Operator

pytestmark = pytest.mark.slow

BOX = [(-5, 5)] * 3
SPHERE = composer.problem("sphere", 5)
CHOSEN = {"gwo", "gwo:immediate", "sa", "de_pso", "decc:fixed", "firefly", "nelder_mead", "sos"}


def looping(*steps, population=8, **keys):
    return {"params": {"population": population}, "step": [*steps, EVALUATE, KEEP_BETTER], **keys}


@pytest.mark.parametrize("recipe", sampled(RECIPES + VARIANTS, CHOSEN.__contains__))
def test_a_seed_gives_the_same_bits_whenever_the_compiled_program_takes_over(recipe):
    assert_tiers_agree(recipe, 11, 6000, moments=(1, 300))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}},
        {"constraints": {"type": "eq", "fun": lambda x: x.sum() - 2}},
        {"integrality": [True, False, True], "cache": True},
        {"noisy": True, "maximize": True},
        {"callback": lambda now: now.nit == 17},
        {"vectorized": True, "x0": np.ones(3)},
        {"workers": map},
    ],
    ids=lambda options: " ".join(options),
)
@pytest.mark.parametrize("recipe", sampled(["gwo", "gwo:immediate"], "gwo".__eq__))
def test_it_works_with_a_python_objective_and_each_option(recipe, options):
    assert_tiers_agree(recipe, 3, 700, fun=bowl, **options)


@pytest.mark.parametrize("limit", [{"target": 60}, {"stall": 3}, {"max_iterations": 7}, {}])
@pytest.mark.parametrize("recipe", ["gwo", "gwo:immediate"])
def test_it_stops_at_the_same_evaluation(recipe, limit):
    assert_tiers_agree(recipe, 11, 3001, **limit)


def test_a_batch_that_is_too_large_for_one_reading_of_the_clock_is_evaluated_whole():
    assert_tiers_agree(looping({"propose": "x + normal()"}, population=1500), 2, 20_000)


@pytest.mark.parametrize(
    "text",
    [
        "x + (x_best - x) / length(x_best) * sum_over_coordinates(x_mean)",
        "x + tanh(x_a) * exp(-720 * uniform()) + (x_b - 1) ** integer(-3, 3)",
        "where(x > 0 and not x_a > 0 or value < value_b, (x > 1) ** 0.3, sin(x < x_a))",
        "x + uniform(low, high) / 99 + uniform(-progress, 2) * min_over_members(value) / 999",
    ],
)
def test_shared_sums_the_c_library_and_truths_as_numbers(text):
    assert_tiers_agree(looping({"propose": text}, population=67), 37, 3000)


@pytest.mark.parametrize(
    "steps",
    [
        [{"propose": "x + normal()"}, EVALUATE, {"keep": "value + length(x) / 99"}],
        [{"propose": "x + normal()", "trials": 3}, {"change": "trial / 2"}, EVALUATE, KEEP_BETTER],
        [*[{"propose": "x + normal()"}] * 2, EVALUATE, {"accept": "trial_value < value"}],
    ],
)
@pytest.mark.parametrize("population", [1, 4])
def test_a_step_for_one_member_may_have_more_subjects_than_that(steps, population):
    alone = population == 1 or "keep" in steps[-1]
    steps = steps if alone else [{"each": "member", "steps": steps}]
    assert_tiers_agree({"params": {"population": population}, "step": steps}, 3, 1000)


def test_only_the_steps_that_meet_one_trial_are_compiled_for_one():
    _, run = watched(SPHERE, recipe="sos", max_evaluations=100)
    evaluations = [
        row for row in outline_of(run.program, True).rows if row.code == executor.EVALUATE
    ]
    # Those are the start, mutualism with its two trials, commensalism and parasitism.
    assert [row.is_single for row in evaluations[:4]] == [False, False, True, True]


def test_a_loop_that_evaluates_nothing_gives_up_at_the_same_point():
    recipe = {"memory": {"n": 0}, "step": [{"while": "n >= 0", "steps": [{"update": "n += 1"}]}]}
    recipe["step"] += looping({"propose": "x + n"})["step"]
    assert_tiers_agree(recipe, 2, 1000)


def test_an_exception_still_names_its_step():
    @composer.operator
    def fail_late(state: composer.State) -> None:
        if state.iteration == 200:
            raise ValueError("late")

    recipe = looping({"propose": "x + normal()"}, {"stage": "fragile", "op": "fail_late"})
    with compiling_after(1), pytest.raises(ValueError, match="late") as caught:
        composer.minimize(SPHERE, recipe=recipe, seed=1, max_iterations=300)
    assert "fragile" in caught.value.__notes__[0] and caught.value.result.nit == 200


def test_the_warning_of_nan_still_names_only_the_stage_at_fault():
    sound = {"stage": "sound", "propose": "x + normal() / (1 + abs(x))"}
    broken = {"stage": "broken", "propose": "x + sqrt(x_a - x_b)"}
    recipe = looping(sound, EVALUATE, KEEP_BETTER, broken)
    with compiling_after(1), pytest.warns(Notice, match="broken") as caught:
        composer.minimize(SPHERE, recipe=recipe, seed=1, max_evaluations=5000)
    assert "sound" not in str(caught[0].message)


def test_ask_and_tell_carry_on_from_a_checkpoint_on_the_other_tier(tmp_path):
    def advance(optimizer, batches):
        for _ in range(batches):
            optimizer.tell(bowl(optimizer.ask()))
        return optimizer

    with compiling_after(None):
        whole = advance(composer.Optimizer(BOX, recipe="gwo", seed=1), 90)
    with compiling_after(1):
        first = advance(composer.Optimizer(BOX, recipe="gwo", seed=1), 60)
        assert first._job.run.state.compiled_entry
        first.save(tmp_path / "run.npz")
    with compiling_after(None):
        resumed = advance(composer.Optimizer.load(tmp_path / "run.npz"), 30)
    assert (resumed.ask() == whole.ask()).all()


def test_a_compiled_program_still_pauses_for_max_time():
    with compiling_after(1):
        composer.minimize(SPHERE, recipe="sa", seed=1, max_evaluations=500)
        result, run = watched(SPHERE, recipe="sa", seed=1, max_time=0.05)
    assert run.state.compiled_entry and "max_time" in result.message


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    """Starts with no program compiled, in memory or on disk, and lists those that then are."""
    composer.minimize(SPHERE, recipe="gwo", max_iterations=1)  # Its steps stay loaded.
    monkeypatch.setattr(disk, "folder", lambda: tmp_path)
    forget(monkeypatch)
    found, object_code = [], native.object_code
    monkeypatch.setattr(
        native, "object_code", lambda *given: found.append(1) or object_code(*given)
    )
    return found


def forget(monkeypatch):
    """Makes this process as ignorant of compiled programs as a new one."""
    monkeypatch.setattr(tiers, "_accounts", {})
    monkeypatch.setattr(tiers, "_compiled", [])
    monkeypatch.setattr(tiers, "_of_programs", weakref.WeakKeyDictionary())


def wolves(evaluations, problem=SPHERE, **options):
    return watched(problem, recipe="gwo", seed=1, max_evaluations=evaluations, **options)


def test_a_short_run_compiles_nothing_and_a_long_one_does(compilations):
    assert not wolves(3000)[1].state.compiled_entry and not compilations
    assert wolves(500_000)[1].state.compiled_entry and len(compilations) == 1


def test_many_short_runs_add_up(compilations):
    assert [wolves(3000)[1].state.compiled_entry for _ in range(150)][-1]
    assert len(compilations) == 1


def test_other_numbers_and_objectives_share_the_code_and_other_sizes_do_not(compilations):
    wolves(500_000)
    _, run = wolves(
        20_000, composer.problem("ackley", 5, shift=1), params={"a": {"linear": [3, 1]}}
    )
    assert run.state.compiled_entry and len(compilations) == 1
    assert not wolves(20_000, params={"population": 31})[1].state.compiled_entry


def test_a_later_process_finds_the_code_on_disk(compilations, monkeypatch):
    expected = bits(wolves(20_000)[0])
    wolves(500_000)
    forget(monkeypatch)
    result, run = wolves(20_000)
    assert run.state.compiled_entry and len(compilations) == 1 and bits(result) == expected


def test_damaged_code_on_disk_is_compiled_again(compilations, monkeypatch, tmp_path):
    expected = bits(wolves(500_000)[0])
    [file] = tmp_path.glob("*.bin")
    file.write_bytes(file.read_bytes()[:-100])
    forget(monkeypatch)
    assert bits(wolves(500_000)[0]) == expected and len(compilations) == 2


def test_a_run_with_little_time_does_not_wait_for_the_compiler(compilations):
    assert wolves(500_000, max_time=1)[0].nfev > 100_000 and not compilations


def test_a_process_that_has_compiled_much_waits_until_a_program_has_lost_as_much(compilations):
    tiers._compiled.append(tiers.Account("", 0, 0, spent=tiers.PATIENCE))
    assert not wolves(500_000)[1].state.compiled_entry
    assert wolves(20_000_000)[1].state.compiled_entry


def test_if_llvm_refuses_a_program_it_warns_once_and_goes_on(compilations, monkeypatch):
    def refuse(*_):
        raise RuntimeError("no such instruction")

    with compiling_after(None):
        expected = bits(wolves(500_000)[0])
    monkeypatch.setattr(native, "object_code", refuse)
    with pytest.warns(RuntimeWarning, match="could not compile gwo .*no such instr") as caught:
        assert [bits(wolves(500_000)[0]) for _ in range(2)] == [expected] * 2
    assert len(caught) == 1


def chained_arithmetic(text):
    """The instructions that a compiler may fuse with, or move past, another that they use."""
    found = re.findall(r"(%\S+) = (fadd|fsub|fmul|fdiv) ([a-z ]*)double ([^,]+), ([^,\n]+)", text)
    loose = {name: operation for name, operation, flags, *_ in found if "contract" in flags}
    return [
        name
        for name, operation, flags, *operands in found
        for source in filter(None, map(loose.get, operands))
        if "reassoc" in flags or (source == "fmul" and operation in ("fadd", "fsub") and flags)
    ]


def simplified(bitcode):
    module, manager = native.binding.parse_bitcode(bitcode), native.binding.ModulePassManager()
    manager.add_always_inliner_pass()
    manager.add_sroa_pass()
    manager.add_simplify_cfg_pass()
    manager.run(module, native.pass_builder())
    return next(str(each) for each in module.functions if each.name.endswith(".entry"))


def test_no_inlined_step_has_arithmetic_that_a_compiler_could_round_in_two_ways():
    engines = [*vars(control).values(), *vars(executor).values()]
    steps = [each for each in (*STEPS, *all_operators(), *engines) if isinstance(each, Operator)]
    codes = {s.name: simplified(UNOPTIMISED[key_of(s.entry())]) for s in steps if s.is_inlinable}
    assert len(codes) > 20 and "fmul" in codes["record_plain_trials"]
    assert {name: found for name in codes if (found := chained_arithmetic(codes[name]))} == {}
    assert chained_arithmetic("%a = fmul contract double %x, %y\n%b = fadd contract double %a, %z")
