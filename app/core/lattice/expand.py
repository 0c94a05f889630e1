"""The kernel of the sweep: rebuild a candidate set of nodes, and peel it once in each coordinate."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.lattice.depth_first import (
    FOUND,
    LOWER,
    REGIONS,
    SCV,
    UPPER,
    WORDS_NEEDED,
    WORDS_USED,
    Workspace,
    record,
)
from app.core.lattice.level import SIZE, STATE, TOP, copy, exceeds, words_needed
from app.core.lattice.peeler import Peeler, find_scv, hash_members, measure, peel, raise_tau, set_lower
from app.core.runtime import no_alloc

COUNT, FIRST_HASH, SECOND_HASH, PARENT = range(4)
_loaded: set[type] = set()


class Sets(NamedTuple):
    """Candidate sets of nodes, a row each.

    Attributes:
        labels: (rows, 4) The set's size (`COUNT`), its two hashes, and the set that it was peeled from.
        regions: (rows, 3, d) The `LOWER` and `UPPER` bounds of its region, and its `SCV`.
    """

    labels: Int64s
    regions: Array


@no_alloc.kernel
def expand(
    peeler: Peeler,
    workspace: Workspace,
    order: Int32s,
    betas: Floats,
    keys: Int64s,
    sets: Sets,
    chains: Floats,
    cores: bool,
    children: Sets,
) -> int:
    """List the children of `sets` until an array is full, and return how many sets are done.

    A set is rebuilt by peeling the whole graph to each row of its chain in turn. If more nodes remain than it
    has, it is no core: its row only takes the size and SCV of what remains. Levels 0, 1 and 2 of the
    workspace hold the whole graph, the set and a child.

    Args:
        keys: (n, 2) Random numbers for hashing sets.
        chains: (rows, steps, d) Exclusive lower bounds.
        cores: Whether to record the sets that are rebuilt.
        children: The output, of which `counts[REGIONS]` rows are in use. `PARENT` is a row of `sets`.
    """
    stack, (levels, regions, _, _), found, sums, counts, tau, _, _ = workspace
    lower, upper, scv, steps = regions[1, LOWER], regions[1, UPPER], regions[1, SCV], chains.shape[1]
    for row in range(len(chains)):
        region, count, recorded = sets.regions[row], counts[REGIONS], counts[FOUND]
        if count + len(order) > len(children.labels) or recorded == len(found.size):
            return row
        copy(levels[0], levels[1])
        # Invariant: level 1 is the whole graph peeled to `chains[row, :step]`. The last step peels copies of
        # it, for the children; one loop serves both, so that `peel` is compiled in once.
        for step in range(steps + 1):
            level = levels[1]
            copy(regions[0, LOWER] if step < steps else region[LOWER], lower)
            if step == steps:
                find_scv(peeler, stack, level, scv)
                total = 0.0
                for c in range(len(scv)):
                    region[SCV, c] = max(region[SCV, c], scv[c])
                    total += scv[c]
                if level[SIZE] > sets.labels[row, COUNT]:
                    sets.labels[row, COUNT] = level[SIZE]
                    break
                if cores:
                    raise_tau(peeler, stack, level, tau, total)
                    record(workspace, scv, level[SIZE], measure(peeler, stack, level, sums), betas)
                copy(region[UPPER], upper)
            for i in range(len(order)):
                if step < steps:
                    c = order[len(order) - 1 - i]
                    raised, owned = chains[row, step, c], level[STATE] != levels[0, STATE]
                    if raised < 0:
                        continue
                else:
                    c, level, owned = order[i], levels[2], False
                    raised = region[SCV, c]
                    if not exceeds(upper[c], raised):
                        continue
                    copy(levels[1], level)
                if words_needed(level) > len(stack.words):
                    counts[WORDS_NEEDED], counts[FOUND] = words_needed(level), recorded
                    return row
                set_lower(peeler, stack, level, lower)
                lower[c] = raised
                peel(peeler, stack, level, lower, c, owned, tau, 0.0)
                counts[WORDS_USED] = max(counts[WORDS_USED], level[TOP])
                if step == steps:
                    if level[SIZE] > 0:
                        label, child = children.labels[count], children.regions[count]
                        label[COUNT], label[PARENT], count = level[SIZE], row, count + 1
                        copy(lower, child[LOWER])
                        copy(upper, child[UPPER])
                        find_scv(peeler, stack, level, child[SCV])
                        label[FIRST_HASH], label[SECOND_HASH] = hash_members(peeler, stack, level, keys)
                    lower[c], upper[c] = region[LOWER, c], raised
        counts[REGIONS] = count
    return len(chains)


def load_expand(peeler: Peeler, workspace: Workspace, order: Int32s) -> None:
    """Compile or load the kernel. Beside `depth_first` that takes half the time, and happens at start-up."""
    if type(peeler) not in _loaded:
        none = Sets(np.empty((0, 4), np.int64), np.empty((0, 3, 0)))
        expand(peeler, workspace, order, np.empty(0), none.labels, none, none.regions, False, none)
        _loaded.add(type(peeler))
