"""Makes the audits that a study asks for, in the form that its outline keeps."""

import attrs

from composer.results.store import Store
from composer.studies.bias import measure_bias
from composer.studies.planning.model import Study
from composer.studies.running.runner import Execution

DIM, RUNS = 10, 15


def with_audits(study: Study, store: Store, execution: Execution) -> Study:
    """Return the study with its audits. Those of the store's last study are not made again."""
    if not study.audited:
        return study
    stored = store.outline().audits if store.has_study() else ()
    known = {(card.label, card.fingerprint): card for card in stored}
    cards = []
    for each in study.audited:
        fingerprint = f"{each.identity.digest} {study.seed}"
        key = each.label, fingerprint
        if key not in known:
            execution.reporter.say(f"Auditing {each.label}.")
            quiet = attrs.evolve(execution, progress=False)
            audit = measure_bias(each.require_recipe(), DIM, RUNS, study.seed, quiet)
            known[key] = attrs.evolve(audit, recipe=each.label).card(fingerprint)
        cards.append(known[key])
    return attrs.evolve(study, audits=tuple(cards))
