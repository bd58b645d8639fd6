"""How often each verdict is given between recipes that are equal, and between ones that are not.

benchmarks/run calibration [REPEATS [TRIAL ...]]

A TRIAL is study, beside_a_worse, quoted, ablation, audit, weak_bias or tune, or for several
objectives front_study, front_ablation or front_tune; by default all run.

Equal recipes differ only in how many random numbers they draw and drop, so their runs differ and
have one distribution. Every repeat has seeds of its own.
"""

import sys
import tempfile
from pathlib import Path
from typing import Annotated

import tomli_w
from joblib import Parallel, delayed
from measuring import judged, row, table
from scipy import stats

import composer
from composer.report.analysis.study import analyse
from composer.results.store import Store
from composer.studies.planning.study_file import load_study
from composer.studies.running.runner import Execution, claim_store, run_missing
from composer.tuning.plan import load_plan
from composer.tuning.scoring import choose_winner
from composer.tuning.search import search
from composer.tuning.winner import final_study, verdict, write_winner

SEED_STEP = 1_000
NAMES = ("sphere", "rastrigin", "ackley", "griewank", "rosenbrock", "schwefel_1_2")
MANY = [{"problem": name, "shift": shift} for name in NAMES for shift in (1, 2, 3, 4)]
ONE = MANY[4:5]
SHORT = {"dims": 5, "runs": 30, "max_evaluations": 1_500}
# Most runs reach the minimum of these, and the rest one of a few local ones.
TIED = {
    "problems": [{"problem": "rastrigin", "shift": shift} for shift in range(1, 13)],
    "dims": 2,
    "runs": 30,
    "max_evaluations": 1_500,
}
DESIGNS = {"problems": "designs", "runs": 30, "max_evaluations": 200}
# Most runs reach the minimum, so it is speed that can differ.
SOLVED = [{"problem": "step", "shift": 1}]
ALL = {"factorial": True, "idle": 3}
# Too few runs for most verdicts on one problem, so the tests across problems decide.
FIRST_LOOK = {"problems": "bbob", "runs": 10, "max_evaluations": 600, "idle": 3}
# Each dimension is a group with a signed-rank test of its own.
TWO_GROUPS = {"problems": "bbob", "dims": [2, 5], "runs": 15, "max_evaluations": 300, "idle": 2}

FRONTS = {"dims": 6, "runs": 15, "max_evaluations": 400}
TRUE_FRONTS = ["zdt1", "zdt2", "zdt3", "zdt6", "dtlz2", "dtlz7", "wfg4", "wfg5"]
# These have no true front, so the runs that are compared also make the scale.
POOLED = [{"problem": "wfg3", "dims": dim} for dim in range(6, 22, 2)]
# Most of its fronts lie wholly beyond the reference point.
BEYOND = ["dtlz1"]


def recipe(draws=1, base="de", **params):
    """DE, or another recipe, with a stage that cannot matter."""

    @composer.operator
    def idle(state: composer.State, draws: Annotated[int, composer.Range(1)] = 1) -> None:
        for _ in range(draws):
            state.normal()

    params = {"population": 12, "F": 0.6, **params}
    if base == "gde3":
        del params["F"]  # It draws its own.
    whole = composer.load_recipe(base, params).to_dict()
    steps = [
        {key: value for key, value in each.items() if key != "stage"} for each in whole["step"]
    ]
    whole["step"] = [{"stage": "idling", "op": "idle", "draws": "draws"}, *steps]
    whole["params"]["draws"] = draws
    return whole


def compared(seed, setting, recipes, **more):
    entries = [{"recipe": each, "label": str(k)} for k, each in enumerate(recipes)]
    with Store(None, create=True) as store:
        plan = load_study({"recipes": entries, "seed": seed, **setting, **more})
        run_missing(plan, store, Execution(1))
        return analyse(store)


def claims_of(analysis):
    [ranking] = analysis.rankings
    return (
        any(each.verdicts["win"] or each.verdicts["loss"] for each in analysis.by_recipe),
        ranking.differs,
        any(test.verdict != "tie" for test in analysis.signed_ranks),
        ranking.differs and ranking.cliques() != [(0, len(ranking.mean_ranks) - 1)],
    )


def study(seed, setting, **change):
    return claims_of(compared(seed, setting, [*map(recipe, (1, 2, 3)), recipe(4, **change)]))


def beside_a_worse(seed, **change):
    """Friedman's test holds anyway, so the later tests must keep the equal ones apart alone."""
    recipes = [recipe(1), recipe(2), recipe(3, **change), "random_search"]
    analysis = compared(seed, SHORT | {"problems": MANY}, recipes)
    post_hoc = analysis.rankings[0].against("0")
    signed = any(test.verdict != "tie" for test in analysis.signed_ranks[:2])
    return signed, any(post_hoc[label][1] != "tie" for label in "12")


def quoted(seed, **change):
    """The quoted means come from other seeds."""
    setting = SHORT | {"problems": MANY}
    printed = compared(seed + 500, setting, [recipe(3, **change)]).comparisons
    lines = [f"{each.problem.label},{each.cells[0].errors.mean:.2e}\n" for each in printed]
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "paper.csv")).write_text("problem,paper\n" + "".join(lines))
        return claims_of(compared(seed, setting, [recipe(1), recipe(2)], quoted=file))[1:]


def ablation(seed, problems, real=None, idle=1, factorial=False, base="de", **setting):
    """`real` is the one stage that matters, and `idle` the number of those that cannot."""
    whole = recipe(1, base, CR=0.1, F=0.5)
    if real == "crossover":
        whole["step"][2]["stage"] = real
    if real == "selection":
        whole["step"][-1]["stage"] = real
    if real == "waste":
        spent = [{"op": "sample_uniform", "count": 6}, {"op": "evaluate"}, {"op": "keep_best"}]
        whole["step"].append({"stage": real, "steps": spent})
    whole["step"] += [
        {"stage": f"idling {k}", "op": "idle", "draws": k} for k in range(2, 2 * idle, 2)
    ]
    options = {"seed": seed, "workers": 1, "explain": False, "factorial": factorial}
    findings = " ".join(composer.ablate(whole, problems, **options, **SHORT | setting).findings)
    is_firm = "it is significantly" in findings or "multiplies" in findings
    return is_firm, is_firm or "it is probably" in findings


def audit(seed, name):
    found = composer.audit(name, dim=5, seed=seed, workers=1)
    return found.centre_biased, found.random_objective.lean != "none"


def weak_bias(seed, names):
    """The repeats take the recipes in turn."""
    name = names[seed // SEED_STEP % len(names)]
    return (composer.audit(name, seed=seed, workers=1).verdict != "no centre bias",)


def tune(seed, test_problems, params, problems=MANY[:1], **start):
    space = {"params": params, "problems": problems, "dims": 5, "max_evaluations": 1_500}
    space |= {"test_problems": test_problems, "seed": seed}
    execution = Execution(1)
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        (file := folder / "space.toml").write_text(tomli_w.dumps(space))
        plan = load_plan(composer.load_recipe(recipe(**start)), file, {})
        with claim_store(folder, execution.reporter) as store:
            journal = search(plan, folder, 16, None, execution)
            picks = choose_winner(plan, journal, execution).picks
            path = write_winner(plan, journal, picks, folder)
            run_missing(final_study(plan, path), store, execution)
            return ("is significantly" in verdict(analyse(store)),)


def front_study(seed, setting, **change):
    equal = [recipe(draws, "gde3") for draws in (1, 2, 3)]
    return claims_of(compared(seed, setting, [*equal, recipe(4, "gde3", **change)]))


def front_ablation(seed, **options):
    return ablation(seed, base="gde3", **FRONTS | options)


def front_tune(seed, **options):
    return tune(seed, base="gde3", **options)


WIN, RANKS = ("a win or a loss anywhere", 0.05), ('"the ranks differ"', 0.05)
SIGNED, POST_HOC = ("a signed-rank verdict", 0.05), ("a critical difference", 0.05)
ACROSS, TERM = [RANKS, SIGNED, POST_HOC], ("an effect or an interaction", 0.05)
EFFECT, BETTER = ("a stage has an effect", 0.05), ("better or worse", 0.05)
# Any of three families of tests can give it, each at 5%.
PROBABLE = ("that, or a probable effect", 0.15)
REAL, SLIGHT = {"real": "crossover"}, {"real": "waste"}
BIAS, LEAN = ("centre bias", 0.01), ("a lean", 0.002)
SOME_BIAS = ("some centre bias, or more", 0.05)
# Their equations do not depend on where the origin is.
INVARIANT = ["de", "jade", "lshade", "cmaes", "pso", "abc", "ga", "ica", "hus:unbiased", "ipsa"]
# DE with a slight pull toward the origin.
SHRINKING = {"extends": "de", "insert": [{"change": "0.95 * trial", "after": "mutation"}]}
IDLE = {"params": {"draws": {"whole": [2, 200]}}}
SLOWER, OVERSIZED = {"population": 16}, {"population": 50, "params": {"population": [10, 20, 40]}}
CROWDED, SELECTION = {"population": 60}, {"real": "selection"}
# The trial, its setting in words, its claims, and its arguments without and with an effect.
CASES = [
    (study, "1 problem", [WIN], {"setting": SHORT | {"problems": ONE}}, SLOWER),
    (study, "24 problems", [WIN, *ACROSS], {"setting": SHORT | {"problems": MANY}}, SLOWER),
    (study, "12 problems, mostly tied", [WIN, *ACROSS], {"setting": TIED}, {"population": 8}),
    (study, "5 designs, some runs infeasible", [WIN, RANKS], {"setting": DESIGNS}, {"F": 0.05}),
    (beside_a_worse, "24 problems", [SIGNED, POST_HOC], {}, SLOWER),
    (quoted, "24 problems", ACROSS, {}, SLOWER),
    (ablation, "1 problem", [EFFECT], {"problems": ONE}, REAL),
    (ablation, "24 problems", [EFFECT, PROBABLE], {"problems": MANY}, REAL),
    (ablation, "BBOB, 10 runs", [EFFECT, PROBABLE], FIRST_LOOK, SLIGHT),
    (ablation, "BBOB in two dimensions, 15 runs", [EFFECT, PROBABLE], TWO_GROUPS, SLIGHT),
    (ablation, "1 problem, mostly solved", [EFFECT], {"problems": SOLVED}, REAL),
    (ablation, "factorial, 1 problem", [TERM], {"problems": ONE} | ALL, REAL),
    (ablation, "factorial, 6 problems", [TERM], {"problems": MANY[::4]} | ALL, REAL),
    # DE's mutants crowd the centre a little, so only random search has no lean at all.
    (audit, "de", [BIAS], {"name": "de"}, {"name": "hus"}),
    (audit, "random_search", [BIAS, LEAN], {"name": "random_search"}, {"name": "hus"}),
    (weak_bias, "10 recipes", [SOME_BIAS], {"names": INVARIANT}, {"names": [SHRINKING]}),
    (tune, "1 test problem", [BETTER], IDLE | {"test_problems": MANY[1:2]}, OVERSIZED),
    (tune, "8 test problems", [BETTER], IDLE | {"test_problems": MANY[1::3]}, OVERSIZED),
    (front_study, "1 true front", [WIN], {"setting": FRONTS | {"problems": "zdt1"}}, CROWDED),
    (front_study, "1 pooled front", [WIN], {"setting": FRONTS | {"problems": POOLED[:1]}}, CROWDED),
    (front_study, "no hypervolume", [WIN], {"setting": FRONTS | {"problems": BEYOND}}, CROWDED),
    (
        front_study,
        "8 true fronts",
        [WIN, *ACROSS],
        {"setting": FRONTS | {"problems": TRUE_FRONTS}},
        CROWDED,
    ),
    (
        front_study,
        "8 pooled fronts",
        [WIN, *ACROSS],
        {"setting": FRONTS | {"problems": POOLED}},
        CROWDED,
    ),
    (front_ablation, "1 true front", [EFFECT], {"problems": "zdt1"}, REAL),
    (front_ablation, "1 pooled front", [EFFECT], {"problems": POOLED[:1]}, SELECTION),
    (
        front_ablation,
        "factorial, 1 pooled front",
        [TERM],
        {"problems": POOLED[:1]} | ALL,
        SELECTION,
    ),
    (
        front_tune,
        "pooled fronts",
        [BETTER],
        IDLE | {"problems": POOLED[:1], "test_problems": POOLED[1:2]},
        OVERSIZED,
    ),
]


def counts(parallel, trial, options, repeats):
    answers = parallel(delayed(trial)(1 + SEED_STEP * k, **options) for k in range(repeats))
    return [sum(column) for column in zip(*answers, strict=True)]


def main(repeats, commands):
    table("Verdicts", "command", "setting", "claim", "between equals", "with an effect")
    with Parallel(n_jobs=-1) as parallel:
        for trial, setting, claims, equal, effect in CASES:
            if commands and trial.__name__ not in commands:
                continue
            false = counts(parallel, trial, equal, repeats)
            true = counts(parallel, trial, equal | effect, few := repeats // 10)
            for (claim, level), wrong, right in zip(claims, false, true, strict=False):
                # A test that is exactly at its level passes it in half of all samples.
                met = stats.binomtest(wrong, repeats, level, "greater").pvalue > 0.05
                figure = judged(f"{wrong} of {repeats}", f"{level:.1%}", met)
                row(trial.__name__, setting, claim, figure, f"{right} of {few}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400, sys.argv[2:])
