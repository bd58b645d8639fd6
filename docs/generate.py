"""Writes docs/reference/ from the code and the audits. A test fails when the two differ."""

import csv
import hashlib
import inspect
import itertools
import re
from pathlib import Path

import composer
from composer.plugins import all_operators
from composer.problems.catalogue import SUITE_NAMES, members_of
from composer.problems.definition import all_functions
from composer.recipes.description import EVALUATE, by_family, parameters_of
from composer.recipes.model import canonical_json
from composer.recipes.values import written
from operators.declaring.effects import Effect

FOLDER = Path(__file__).parent / "reference"
ON_VALUES = {
    Effect.STORES_VALUES: "Compares values with those of earlier batches",
    Effect.SUBTRACTS_VALUES: "Depends on the sizes of the values, and not only on their order",
}
ON_KINDS = {
    Effect.NEEDS_BITS: "Needs bits or a subset",
    Effect.NEEDS_PERMUTATION: "Needs a permutation",
}
AUDITS = Path(__file__).parent / "results/audits.csv"
HEAD = "<!-- Written by docs/generate.py. -->\n\n"


def table(*rows):
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def one_line(text):
    return " ".join(text.split())


def described(documented, section):
    """Each name in a section of a docstring, with its description."""
    listed = inspect.getdoc(documented).partition(f"{section}:\n")[2].partition("\n\n")[0]
    return re.findall(r"^    (\w+): (.*)", listed.replace("\n        ", " "), re.M)


def operators():
    yield "# Operators"
    yield f"`evaluate`: {EVALUATE} The rules are those of `repair`."
    built_in = [each for each in all_operators() if each.built_in]
    built_in.sort(
        key=lambda each: (each.function.__module__, each.function.__code__.co_firstlineno)
    )
    for module, group in itertools.groupby(built_in, lambda each: inspect.getmodule(each.function)):
        yield f"## `{module.__name__}`"
        yield inspect.getdoc(module).split("\n\n")[0]
        for each in group:
            yield f"### `{each.name}`"
            yield inspect.getdoc(each.function)
            columns = [f"`{p.column}`" for p in each.parameters if p.kind == "column"]
            facts = [re.sub(r"^(.*?) \((.*)\)$", r"`\1`: \2", line) for line in parameters_of(each)]
            facts += [f"Columns: {', '.join(columns)}"] * bool(columns)
            facts += [f"Needs {each.least} members"] * (each.least > 1)
            facts += [words for effect, words in ON_KINDS.items() if effect in each.effects]
            facts += ["Can be a condition"] * each.is_condition
            facts += [words for effect, words in ON_VALUES.items() if effect in each.effects]
            if facts:
                yield "\n".join(f"- {fact}" for fact in facts)


def with_variants(recipe):
    return [recipe, *(composer.load_recipe(f"{recipe.name}:{name}") for name in recipe.variants)]


def digest(recipe):
    return hashlib.sha256(canonical_json(recipe).encode()).hexdigest()[:12]


def stored_audits():
    with AUDITS.open(encoding="utf-8", newline="") as file:
        return {(row["recipe"], row["digest"]): row for row in csv.DictReader(file)}


def audit_row(recipe):
    print(f"Auditing {recipe.name}", flush=True)
    audit = composer.audit(recipe)
    verdict, lean = audit.verdict, audit.random_objective.lean
    row = {"recipe": recipe.name, "digest": digest(recipe), "verdict": verdict, "lean": lean}
    return row | {"bits": audit.pull_on_bits}


def update_audits():
    """Delete the file after changing an operator's results."""
    stored = stored_audits() if AUDITS.exists() else {}
    every = (
        v for r in map(composer.load_recipe, composer.list_recipes()) for v in with_variants(r)
    )
    rows = [stored.get((each.name, digest(each))) or audit_row(each) for each in every]
    with AUDITS.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def recipes():
    audits = stored_audits()

    def verdict(recipe):
        row = audits.get((recipe.name, digest(recipe)), {"verdict": "not run", "lean": "none"})
        lean = f"; on noise it leans to the {row['lean']}" * (row["lean"] != "none")
        if row.get("bits") in ("zeros", "ones"):
            lean += f"; on bits it is drawn to {row['bits']}"
        return re.sub("centre-biased", r"**\g<0>**", row["verdict"]) + lean

    yield "# Built-in recipes"
    yield (
        "`metacomposer show NAME` gives the steps. Notes marked *Ours* are our own choices. Each "
        "verdict is that of [the audit](../ablations.md#the-audit) at its defaults. A "
        "centre-biased recipe looks far better than it is on any function whose optimum is at the "
        "origin, and one with some centre bias does so on some of them."
    )
    for family, members in by_family(map(composer.load_recipe, composer.list_recipes())).items():
        yield f"## {family}"
        for recipe, *variants in map(with_variants, members):
            yield f"### `{recipe.name}`"
            yield f"{recipe.description}. {recipe.reference}."
            yield f"Audit: {verdict(recipe)}."
            values = (f"`{name} = {written(value)}`" for name, value in recipe.params.items())
            yield f"Parameters: {', '.join(values)}"
            facts = list(recipe.notes)
            for each in variants:
                source = [f"{each.reference}."] * (each.reference != recipe.reference)
                notes = each.notes[len(recipe.notes) :]
                lead = f"`{each.name}`: {each.description}."
                facts.append(" ".join([lead, *source, *notes, f"Audit: {verdict(each)}."]))
            if facts:
                yield "\n".join(f"- {fact}" for fact in facts)


def problems():
    yield "# Built-in problems"
    yield "`composer.problem(name, ...)` returns one of these. It takes:"
    arguments = described(composer.problem, "Args")
    yield table(("argument", "is"), *((f"`{name}`", words) for name, words in arguments))
    yield "The range and minimum are for the usual, or else the first, number of variables."
    suites = {name: {each for each, *_ in members_of(name)} for name in SUITE_NAMES}
    rows = [("problem", "variables", "range", "minimum", "can move", "suites", "what it is")]
    members = {name: each for name, each in all_functions().items() if each.member}
    discrete = {name: each for name, each in all_functions().items() if each.family}
    several = {name: each for name, each in all_functions().items() if each.objectives}
    for name, definition in sorted(
        each for each in all_functions().items() if each[0] not in members | discrete | several
    ):
        chosen = composer.problem(name)
        box = " and ".join(f"[{low:.6g}, {high:.6g}]" for low, high in dict.fromkeys(chosen.bounds))
        homes = ", ".join(suite for suite, members in suites.items() if name in members)
        facts = (box, f"{chosen.minimum:.10g}", "yes" if chosen.movable else "no", homes)
        rows.append((f"`{name}`", definition.sizes, *facts, definition.summary))
    yield table(*rows)
    yield (
        "`composer.suite(name)` gives a suite in its paper's order, sizes and ranges. "
        "[papers.md](../papers.md#the-test-functions) says which tables are unconfirmed."
    )
    yield "## Bits and permutations"
    yield "See [Bits, subsets and permutations](../discrete.md#problems)."
    rows = [
        (f"`{name}`", each.family.kind.__name__, each.sizes, one_line(each.function.__doc__))
        for name, each in discrete.items()
    ]
    yield table(("problem", "kind", "variables", "what it is"), *rows)
    yield "## Several objectives"
    yield "See [Several objectives](../objectives.md#problems)."
    rows = [("problem", "objectives", "variables", "constraints", "what it is")]
    for name, each in several.items():
        count = f"2+, usually {each.objectives.usual}" if each.objectives.usual_dim else "2"
        rows.append((f"`{name}`", count, each.sizes, str(each.constraints or ""), each.summary))
    yield table(*rows)
    yield "## CEC and BBOB"
    yield "CEC's range is [-100, 100] and BBOB's [-5, 5]. See [Suites](../suites.md)."
    rows = [(f"`{name}`", each.sizes, each.summary) for name, each in members.items()]
    yield table(("problem", "variables", "what it is"), *rows)


def state():
    yield "# The state"
    yield "What an [operator](../operators.md) can use. Any other attribute is the engine's own."
    fields = described(composer.State, "Attributes")
    yield table(("attribute", "is"), *((f"`{name}`", words) for name, words in fields))
    rows = [("method", "gives or does")]
    for name, method in vars(composer.State).items():
        if inspect.isfunction(method) and not name.startswith("_"):
            arguments = ", ".join(list(inspect.signature(method).parameters)[1:])
            rows.append((f"`{name}({arguments})`", one_line(method.__doc__)))
    yield table(*rows)


def pages():
    writers = (operators, recipes, problems, state)
    return {FOLDER / f"{w.__name__}.md": HEAD + "\n\n".join(w()) + "\n" for w in writers}


if __name__ == "__main__":
    update_audits()
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
