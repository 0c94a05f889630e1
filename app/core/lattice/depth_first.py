"""Depth-first enumeration of the cores of a lattice, each once, by recursive partition of the vectors k.

A *region* is a product of intervals: the k with lower[c] < k[c] ≤ upper[c] in every coordinate c. Let C be
the core of the region's least k. Every k of the region up to C's SCV gives C too. Any other k exceeds the SCV
in some first coordinate, which partitions the rest into at most d regions, each peeled from C. A core may be
that of several regions, and is recorded in the one that holds its SCV.

A child raises `lower` in one coordinate only: a smaller core may have a lower SCV in the others.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Bools, Floats, Int32s, Int64s
from app.core.densest import best_prefix
from app.core.lattice.level import (
    FIELDS,
    FIRST,
    LAST,
    SIZE,
    TOP,
    DensitySums,
    Stack,
    copy,
    exceeds,
    words_needed,
)
from app.core.lattice.peeler import Peeler, find_scv, hash_members, measure, peel, raise_tau
from app.core.runtime import no_alloc

LOWER, UPPER, SCV = range(3)
DEPTH, FOUND, REGIONS, WORDS_NEEDED, WORDS_USED = range(5)


class Path(NamedTuple):
    """The recursion from the root of a search to the current region, with a row for each depth.

    Attributes:
        levels: (depth, FIELDS) The region's core; see `level`.
        regions: (depth, 3, d) Its `LOWER` and `UPPER` bounds, and the core's `SCV`.
        branches: (depth, d + 1) The coordinates in which it has a child, as indices into the search order.
        best: (depth,) The largest SCV sum of a recorded core that the members' τ does not yet include.
    """

    levels: Int64s
    regions: Floats
    branches: Int32s
    best: Floats


class Found(NamedTuple):
    """Cores, a row each. `scv` is (rows, d), and `densities` is (rows, βs, 5)."""

    scv: Floats
    size: Int64s
    half_edges: Int64s
    densities: Floats


class Seen(NamedTuple):
    """A table in which each core found sets the cell that its members hash to.

    Attributes:
        keys: (n, 2) Random numbers for `hash_members`.
        cells: A power of two of them, or none if nothing is to be hashed.
    """

    keys: Int64s
    cells: Bools


UNSEEN = Seen(np.empty((0, 2), np.int64), np.empty(0, np.bool_))


class Workspace(NamedTuple):
    """All that one thread writes, apart from its peeler's arrays.

    Attributes:
        counts: (5,) The current `DEPTH`, the rows of `found` in use (`FOUND`), the non-empty `REGIONS`
            visited, `WORDS_NEEDED`, which is set when the stack or the path must be enlarged, and the most
            `WORDS_USED` of the stack.
        tau: (n,) A lower bound on τ. The maximum over all threads is exact at the end.
        sorting: (2, L) Working arrays of `record`.
        wanted: (1,) Whether a thread waits for work. All threads have the same array.
    """

    stack: Stack
    path: Path
    found: Found
    sums: DensitySums
    counts: Int64s
    tau: Floats
    sorting: Floats
    wanted: Bools


@no_alloc.kernel
def depth_first(
    peeler: Peeler, workspace: Workspace, order: Int32s, betas: Floats, seen: Seen, work: int
) -> int:
    """Resume the search, and return the number of nodes visited.

    It returns when the search is over (at depth −1), after the work of peeling about `work` nodes, when an
    array is full, or when it has branches to spare for a thread that waits.

    Args:
        order: (≤ d,) The coordinates to branch on. A region's children are searched from the last to the
            first, and the first takes over its parent's row and state, as a tail call does.
    """
    stack, (levels, regions, branches, best), found, sums, counts, tau, _, wanted = workspace
    depth, visited, done = counts[DEPTH], 0, 0
    # Invariant: `levels[i]` is the core of `regions[i]` for each i ≤ depth, and every core that is not yet
    # recorded has its SCV in one of the children `branches[i, FIRST:LAST]`.
    while depth >= 0 and done < work and counts[FOUND] < len(found.size):
        parent = levels[depth]
        if wanted[0] and 64 * done > work and depth + parent[LAST] - parent[FIRST] > 1:
            break
        c, position, owned = -1, 0, True
        if parent[SIZE] >= 0:
            if parent[LAST] == parent[FIRST]:
                depth -= 1
                continue
            if words_needed(parent) > len(stack.words) or depth + 1 == len(levels):
                counts[WORDS_NEEDED] = words_needed(parent)
                break
            parent[LAST] -= 1
            position, owned = branches[depth, parent[LAST]], parent[LAST] == parent[FIRST]
            c = order[position]
        child = depth if owned else depth + 1
        level, lower, before = levels[child], regions[depth, LOWER], regions[depth, LOWER, c]
        for field in range(FIELDS):
            level[field] = parent[field]
        if not owned:
            best[child] = 0.0
        if c >= 0:
            lower[c] = regions[depth, SCV, c]
        size = level[SIZE]
        peel(peeler, stack, level, lower, c, owned, tau, best[child])
        counts[WORDS_USED] = max(counts[WORDS_USED], level[TOP])
        visited += size + 16
        done += 64 + size - (level[SIZE] if owned and c >= 0 else 0)
        level[FIRST] = level[LAST] = 0
        if level[SIZE] > 0:
            _enter_region(regions, order, depth, child, position)
            scv, upper = regions[child, SCV], regions[child, UPPER]
            find_scv(peeler, stack, level, scv)
            inside, total = True, 0.0
            for i in range(len(scv)):
                inside &= not exceeds(scv[i], upper[i])
                total += scv[i]
            for i in range(len(order)):
                branches[child, level[LAST]] = i
                level[LAST] += exceeds(upper[order[i]], scv[order[i]])
            counts[REGIONS] += 1
            if inside:
                best[child] = max(best[child], total)
                record(workspace, scv, level[SIZE], measure(peeler, stack, level, sums), betas)
                if len(seen.cells):
                    seen.cells[hash_members(peeler, stack, level, seen.keys)[0] & len(seen.cells) - 1] = True
        if (
            level[SIZE] == 0
            and child > 0
            and not (owned and _differ_beside(regions[child - 1, LOWER], lower, c))
        ):
            # No k above this bound in c has a core, so the later children of the row above need not try it.
            regions[child - 1, UPPER, c] = min(regions[child - 1, UPPER, c], lower[c])
        if not owned:
            lower[c] = before
        if level[LAST] == 0 and best[child] > 0:
            raise_tau(peeler, stack, level, tau, best[child])
        depth = child
    counts[DEPTH] = depth
    return visited


@no_alloc.inline
def _differ_beside(one: Floats, other: Floats, c: int) -> bool:
    differences = 0
    for i in range(len(one)):
        differences += (i != c) & (one[i] != other[i])
    return differences > 0


@no_alloc.inline
def _enter_region(regions: Floats, order: Int32s, depth: int, child: int, position: int) -> None:
    """Write the region of the k that first exceed the parent's SCV in the coordinate `order[position]`."""
    for bound in (LOWER, UPPER):
        copy(regions[depth, bound], regions[child, bound])
    for c in order[:position]:
        regions[child, UPPER, c] = min(regions[child, UPPER, c], regions[depth, SCV, c])


@no_alloc.inline
def record(workspace: Workspace, scv: Floats, size: int, half_edges: int, betas: Floats) -> None:
    """Append a core to `workspace.found`, with the five densities that follow from `workspace.sums`."""
    found, row = workspace.found, workspace.counts[FOUND]
    layer_degree, layer_weight, terms, per_edge, max_edge_density = workspace.sums
    value, weight = workspace.sorting[0], workspace.sorting[1]
    workspace.counts[FOUND] += 1
    for c in range(len(scv)):
        found.scv[row, c] = scv[c]
    used, fewest, weighed, weights = int(np.int64(0)), np.inf, 0.0, 0.0
    for layer in range(len(layer_degree)):
        edges = layer_degree[layer] * (1 / per_edge)
        if edges > 0:
            value[used], weight[used] = edges / size, 1.0
            used += 1
        fewest = min(fewest, edges)
        weighed += layer_weight[layer] * edges
        weights += layer_weight[layer]
    pairs = weights * (size * (size - 1) / 2)
    found.size[row], found.half_edges[row] = size, half_edges
    for i in range(len(betas)):
        densities = found.densities[row, i]
        densities[0], densities[1] = terms[i, 0] / size, terms[i, 1] / size
        densities[2] = best_prefix(value, weight, used, betas[i])[0]
        densities[3] = fewest / size if used else 0.0
        densities[4] = min(weighed / pairs, max_edge_density) if pairs > 0 else 0.0
