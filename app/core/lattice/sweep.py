"""Enumeration of a lattice in descending order of size, for coordinates that are nearly equal.

There the depth-first search meets one core in exponentially many regions. The sweep keeps candidate sets in a
priority queue by size, merges all the regions of a set into their bounding region, and then expands the set
once, with at most d peels. No core is lost: a set that contains a core, in a region that contains the core's
SCV, is that core or has such a child.

The wider region can lead to a set that is no core. Such a set lies in a larger one, the core of its SCV, and
is rebuilt through its chain of ancestors. These sets are mostly few, but their number has no known bound, so
their memory is limited. A set is identified by its size and a 128-bit hash.

It pays on correlated layers: over 10 times on the six largest of the FAO trade network, and over 30 times on
12 noisy copies of one layer. Elsewhere it is slower, as it rebuilds each set from the whole graph.
"""

import numpy as np

from app.core.arrays import Array, Floats, Int64s
from app.core.lattice.depth_first import (
    FOUND,
    LOWER,
    REGIONS,
    SCV,
    UNSEEN,
    UPPER,
    WORDS_NEEDED,
    WORDS_USED,
    Found,
    depth_first,
)
from app.core.lattice.expand import COUNT, PARENT, Sets, expand
from app.core.lattice.level import UNBOUNDED
from app.core.lattice.search import Problem, enlarged
from app.core.runtime import Progress, parallel_map, thread_count
from app.core.tolerance import TOLERANCE, with_tolerance

_CELLS_PER_CALL = 200_000
_NONE = -1
_QUEUE_OVERHEAD, _WORKER_BYTES = 1.5, 2**23
"""The queue's bytes for each byte of its sets, with the copies that merging makes; a worker's batches."""


class Sweep:
    """`run` fills `found` with batches of cores. It stops early past `max_cores`, or `max_bytes` of sets."""

    def __init__(self, problem: Problem, max_cores: int, max_bytes: int) -> None:
        self.found: list[Found] = []
        self.core_count = self.region_count = self.bytes = 0
        self._problem, self._max_cores, self._max_bytes = problem, max_cores, max_bytes
        graph, summarizer = problem.graph, problem.summarizer
        most_edges = np.diff(graph.adjacency.slot_start[graph.adjacency.node_start]).max()
        self._top = max(int(most_edges), summarizer.thresholds.shape[1]) if problem.integer else np.inf
        self._dtype = np.min_scalar_type(-1 - self._top) if problem.integer else np.dtype(np.float64)
        self._queue: dict[int, list[Sets]] = {}
        # The sets that are done, and for those that are no cores their parents.
        self._scv, self._parent = np.empty((0, summarizer.dimension), self._dtype), np.empty(0, np.int64)
        self._done = 0

    def run(self, progress: Progress, tried: int = 0) -> Floats:
        """Search, and return each node's τ. Progress counts on from `tried` vectors."""
        nodes, d = self._problem.graph.node_count, self._scv.shape[1]
        keys = np.random.default_rng(0).integers(-(2**63), 2**63, (nodes, 2))
        workers = [_Worker(self._problem, keys, self._dtype) for _ in range(thread_count())]
        region = np.array([UNBOUNDED, self._top, 0]).astype(self._dtype).repeat(d).reshape(1, 3, d)
        self._push(Sets(np.array([[nodes, 0, 0, _NONE]]), region))
        rows = len(workers) * (_CELLS_PER_CALL // d**2 + 1)
        # Invariant: children are smaller than their parents, so the largest queued sets have all their
        # regions.
        while self._queue and not self._passed_a_limit():
            sets = self._pop(max(self._queue))
            for first in range(0, len(sets.labels), rows):
                if not self._passed_a_limit():
                    self._expand(_rows(sets, slice(first, first + rows)), workers)
                    stacks = 4 * sum(int(worker.workspace.counts[WORDS_USED]) for worker in workers)
                    queued = _QUEUE_OVERHEAD * self.bytes + len(workers) * _WORKER_BYTES
                    self._problem.memory.searching(self.core_count, stacks + keys.nbytes + queued)
                    progress.report(
                        "lattice", cores_found=self.core_count, vectors_tried=tried + self.region_count
                    )
        return np.asarray(np.max([worker.workspace.tau for worker in workers], axis=0))

    def _passed_a_limit(self) -> bool:
        return self.core_count > self._max_cores or self.bytes > self._max_bytes

    def _expand(self, sets: Sets, workers: list["_Worker"]) -> None:
        count, first = len(sets.labels), self._done
        if first + count > len(self._parent):
            self.bytes -= self._scv.nbytes + self._parent.nbytes
            self._scv = np.resize(self._scv, (2 * (first + count), self._scv.shape[1]))
            self._parent = np.resize(self._parent, len(self._scv))
            self.bytes += self._scv.nbytes + self._parent.nbytes
        self._done += count
        ids, parts = np.arange(first, self._done), min(count, len(workers))
        self._scv[ids], self._parent[ids] = sets.regions[:, SCV], sets.labels[:, PARENT]

        def serve(i: int) -> list[tuple[Found, Sets]]:
            mine = ids[i::parts]
            tried = Sets(sets.labels[i::parts].copy(), sets.regions[i::parts].astype(np.float64))
            batches = workers[i].expand(tried, with_tolerance(tried.regions[:, None, SCV]), mine, cores=True)
            others = tried.labels[:, COUNT] > sets.labels[0, COUNT]
            self._parent[mine[~others]], tried.labels[:, COUNT] = _NONE, sets.labels[0, COUNT]
            if others.any():
                again, chains = _rows(tried, others), self._chains(mine[others])
                batches += workers[i].expand(again, chains, mine[others], cores=False)
                if (again.labels[:, COUNT] != sets.labels[0, COUNT]).any():
                    raise AssertionError("A chain did not lead back to its set of nodes.")
            return batches

        for batches in parallel_map(serve, range(parts)):
            for found, children in batches:
                self.found += [found] if len(found.size) else []
                self.core_count += len(found.size)
                self.region_count += len(children.labels)
                self._push(children)

    def _chains(self, ids: Int64s) -> Floats:
        """For each set the SCVs from the nearest core above it down to its own, after rows of zeros."""
        steps = []
        while (ids != _NONE).any():
            steps.append(np.where(ids[:, None] != _NONE, self._scv[ids], 0))
            ids = np.where(ids != _NONE, self._parent[ids], _NONE)
        return np.stack(steps[::-1], axis=1, dtype=np.float64)

    def _push(self, sets: Sets) -> None:
        order = np.argsort(sets.labels[:, COUNT], kind="stable")
        sizes, starts = np.unique(sets.labels[order, COUNT], return_index=True)
        for size, rows in zip(sizes.tolist(), np.split(order, starts[1:]), strict=False):
            batches = self._queue.setdefault(size, [])
            batches.append(_rows(sets, rows))
            self.bytes += _bytes(batches[-1])
            if len(batches) % 16 == 0 and sum(map(_bytes, batches[1:])) > _bytes(batches[0]):
                self._queue[size] = [merged := self._pop(size)]
                self.bytes += _bytes(merged)

    def _pop(self, size: int) -> Sets:
        """Take the queued sets of this size: each once, in the bounding region of all its regions."""
        batches = self._queue.pop(size)
        self.bytes -= sum(map(_bytes, batches))
        sets = Sets._make(map(np.concatenate, zip(*batches, strict=True)))
        labels, regions = _rows(sets, np.lexsort(sets.labels.T[::-1]))
        starts = np.flatnonzero(np.r_[True, (labels[1:, :PARENT] != labels[:-1, :PARENT]).any(axis=1)])
        merged = Sets(labels[starts], regions[starts])
        merged.regions[:, LOWER] = np.minimum.reduceat(regions[:, LOWER], starts)
        merged.regions[:, UPPER] = np.maximum.reduceat(regions[:, UPPER], starts)
        return merged


class _Worker:
    """One thread's peeler and arrays."""

    def __init__(self, problem: Problem, keys: Int64s, dtype: np.dtype) -> None:
        self._problem, self._keys, self._dtype, self._peeler = problem, keys, dtype, problem.peeler()
        self.workspace = problem.workspace(problem.first_task(problem.new_stack()), np.zeros(len(keys)))
        # The first step of the depth-first search gives the whole graph its state.
        depth_first(self._peeler, self.workspace, problem.order, problem.betas, UNSEEN, 1)
        self.workspace.counts[:] = 0
        d = problem.summarizer.dimension
        rows = _CELLS_PER_CALL // d + len(problem.order)
        self._children = Sets(np.empty((rows, 4), np.int64), np.empty((rows, 3, d)))

    def expand(self, sets: Sets, chains: Floats, ids: Int64s, cores: bool) -> list[tuple[Found, Sets]]:
        """Return batches of cores and of children. Each set's members reach every vector of its chain."""
        problem, counts, batches, first = self._problem, self.workspace.counts, [], 0
        lowers = np.where(chains > 0, np.nextafter(chains * (1 - TOLERANCE), 0), UNBOUNDED).copy()
        while first < len(ids):
            rest = _rows(sets, slice(first, None)), lowers[first:], cores, self._children
            done = expand(self._peeler, self.workspace, problem.order, problem.betas, self._keys, *rest)
            labels, regions = _rows(self._children, slice(counts[REGIONS]))
            children = Sets(labels.copy(), regions.astype(self._dtype))
            children.labels[:, PARENT] = ids[first + labels[:, PARENT]]
            batches.append((problem.take(self.workspace), children))
            if counts[WORDS_NEEDED]:
                self.workspace = enlarged(self.workspace)
            counts[FOUND] = counts[REGIONS] = counts[WORDS_NEEDED] = 0
            first += done
        return batches


def _rows(sets: Sets, rows: slice | Array) -> Sets:
    return Sets(sets.labels[rows], sets.regions[rows])


def _bytes(sets: Sets) -> int:
    return sets.labels.nbytes + sets.regions.nbytes
