"""Learning which variables belong together, and mixing members along those groups (GOMEA)."""

import math
from typing import Annotated

from operators.core.marks import helper
from operators.core.parameters import Memory, Scratch
from operators.core.state import Integers, Reals, State, copy
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.discrete.bit_moves import fit_subsets
from operators.discrete.blocks import END, KIND, PERMUTATION, START, block_of, copy_decoded

# The linkage tree keeps its variables in linked lists, which merging joins end to end. So a cluster
# is its first variable and its size. `following` has the next variable of each.
FIRST, SIZE = range(2)
# The rows of the clustering's work space. A cluster that is still open goes by its first variable.
LAST, COUNT, CHAIN = range(3)


class Progress:
    """How many of the tree's clusters are left to mix, and how many donors there are."""

    left: int
    donors: int


@helper
def _entropy_term(share: float) -> float:
    return -share * math.log(share) if share > 1e-12 else 0.0


@helper
def measure_linkage(state: State, donors: Reals, marks: Reals, linkage: Reals) -> None:
    """Write the mutual information of each pair of variables. Each is split at its mean."""
    count, dim = len(donors), state.dim
    for j in range(dim):
        mean, row = 0.0, marks[j]
        for k in range(count):
            mean += donors[k, j] / count
        ones = 0.0
        for k in range(count):
            row[k] = donors[k, j] > mean
            ones += row[k]
        linkage[j, j] = ones / count
    for a in range(dim):
        own, p = marks[a], linkage[a, a]
        for b in range(a):
            other, q, both = marks[b], linkage[b, b], 0.0
            for k in range(count):
                both += own[k] * other[k]
            both /= count
            apart = _entropy_term(p) + _entropy_term(1.0 - p)
            apart += _entropy_term(q) + _entropy_term(1.0 - q)
            joint = _entropy_term(both) + _entropy_term(p - both) + _entropy_term(q - both)
            joint += _entropy_term(1.0 - p - q + both)
            # The small random term breaks ties, so that no order of the variables is favoured.
            linkage[a, b] = linkage[b, a] = apart - joint + 1e-9 * state.uniform()


@helper
def _most_linked(linkage: Reals, counts: Integers, cluster: int, previous: int) -> int:
    """Return the open cluster that is most linked with this one. `previous` wins a tie."""
    found, row = previous, linkage[cluster]
    for other in range(len(counts)):
        if counts[other] and other != cluster and (found < 0 or row[other] > row[found]):
            found = other
    return found


@helper
def build_tree(linkage: Reals, clusters: Integers, following: Integers, work: Integers) -> None:
    """Merge clusters by their mean linkage (UPGMA), along a chain of nearest neighbours."""
    dim = len(following)
    last, counts, chain, length = work[LAST], work[COUNT][:dim], work[CHAIN], 0
    for j in range(dim):
        clusters[j, FIRST], clusters[j, SIZE], last[j], counts[j] = j, 1, j, 1
    for merged in range(dim, 2 * dim - 1):
        if length == 0:
            chain[0], length = _most_linked(linkage, counts, 0, -1), 1
        while True:
            previous = chain[length - 2] if length > 1 else -1
            found = _most_linked(linkage, counts, chain[length - 1], previous)
            if found == previous:
                break
            chain[length], length = found, length + 1
        a, b = min(previous, chain[length - 1]), max(previous, chain[length - 1])
        share, length = counts[b] / (counts[a] + counts[b]), length - 2
        for j in range(dim):
            linkage[a, j] = linkage[j, a] = linkage[a, j] + share * (linkage[b, j] - linkage[a, j])
        following[last[a]], last[a] = b, last[b]
        counts[a], counts[b] = counts[a] + counts[b], 0
        clusters[merged, FIRST], clusters[merged, SIZE] = a, counts[a]


@helper
def _differs(point: Reals, donor: Reals, cluster: Integers, following: Integers) -> bool:
    j = cluster[FIRST]
    for _ in range(cluster[SIZE]):
        if point[j] != donor[j]:
            return True
        j = following[j]
    return False


@helper
def _donate(
    state: State, trial: Reals, donor: Reals, cluster: Integers, following: Integers
) -> None:
    """Give a trial the donor's values in a cluster. A permutation gets each by a swap."""
    j = cluster[FIRST]
    for _ in range(cluster[SIZE]):
        block = block_of(state, j)
        for source in range(block[START], block[END] if block[KIND] == PERMUTATION else 0):
            if trial[source] == donor[j]:
                trial[source] = trial[j]
                break
        trial[j], j = donor[j], following[j]
    fit_subsets(state, trial)


@having(Effect.DISCRETE)
@operator
def mix_by_linkage(
    state: State,
    progress: Annotated[Progress, Memory()],
    donors: Annotated[Reals, Memory("population", "dim")],
    clusters: Annotated[Integers, Memory(lambda sizes: 2 * sizes["dim"], 2, integer=True)],
    following: Annotated[Integers, Memory("dim", integer=True)],
    linkage: Annotated[Reals, Scratch("dim", "dim")],
    marks: Annotated[Reals, Scratch("dim", "population")],
    work: Annotated[Integers, Scratch(3, "dim", integer=True)],
    point: Annotated[Reals, Scratch("dim")],
) -> None:
    """Propose each member with one cluster of its variables copied from a donor: optimal mixing.

    The clusters are those of a linkage tree, which joins variables by their mutual information
    among the members (Thierens and Bosman 2011). Each call takes another, in a random order. After
    the last, the tree is learnt anew, and the members become the donors. The donor is the first
    that differs in the cluster, from a random one on. With none, the member has no trial.
    """
    if progress.left == 0:
        progress.donors, progress.left = state.size, max(2 * state.dim - 2, 1)
        for i in range(state.size):
            copy_decoded(state, donors[i], state.x[i])
        measure_linkage(state, donors[: state.size], marks, linkage)
        build_tree(linkage, clusters, following, work)
    drawn, cluster = state.below(progress.left), clusters[len(clusters) - 1]
    progress.left -= 1
    copy(cluster, clusters[drawn])
    copy(clusters[drawn], clusters[progress.left])
    for i in state.members:
        copy_decoded(state, point, state.x[i])
        first = state.below(progress.donors)
        for k in range(first, first + progress.donors):
            donor = donors[k - progress.donors if k >= progress.donors else k]
            if _differs(point, donor, cluster, following):
                trial = state.propose(i)
                copy(trial, point)
                _donate(state, trial, donor, cluster, following)
                break
