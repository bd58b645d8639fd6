"""Giving a recipe with no ranking step a host, on whose only island it runs under weights."""

from composer.recipes.checks.needs import Needs, needs_without_calls
from composer.recipes.steps import FOUNDING, Step

# Checkpoints hold these addresses.
_HOST, _ISLANDS = "host", "host's islands"


def hosted(needs: Needs) -> Needs:
    """Return the needs of a population that is made of this one alone."""
    place = needs.population.place
    islands = Step("islands", place, children=(needs.population,), address=_ISLANDS)
    population = Step("population", place, children=(islands,), start=FOUNDING, address=_HOST)
    host = needs_without_calls(population, needs.dim, 1)
    host.steps = [islands]
    host.inner = {id(needs.population): needs}
    host.sizes = {id(population): 0}
    return host
