"""The audits that a study asks for, as its outline keeps them."""

from __future__ import annotations

import attrs

from composer.results.store import Store
from composer.studies.planning.model import Study
from composer.studies.running.runner import Execution

DIM, RUNS = 10, 15


def with_audits(study: Study, store: Store, execution: Execution) -> Study:
    """Those of the store's last study are not made again."""
    if not study.audited:
        return study
    from composer.studies.bias import measure_bias

    stored = store.outline().audits if store.has_study() else ()
    known = {(card.label, card.fingerprint): card for card in stored}
    cards = []
    for each in study.audited:
        key = each.label, f"{each.identity.digest} {study.seed}"
        if key not in known:
            execution.narrator.say(f"Auditing {each.label}.")
            quiet = attrs.evolve(execution, progress=False)
            audit = measure_bias(each.composed, DIM, RUNS, study.seed, quiet)
            known[key] = attrs.evolve(audit, recipe=each.label).card(key[1])
        cards.append(known[key])
    return attrs.evolve(study, audits=tuple(cards))
