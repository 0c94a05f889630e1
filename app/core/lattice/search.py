"""The depth-first search of one lattice on many threads, with work sharing.

The kernel returns every few milliseconds, and sooner if a thread is idle. That thread is given a copy of the
topmost level that has branches to spare. The cores found, and all that is computed for them, stay the same.
"""

import threading
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s
from app.core.densest import require_finite
from app.core.graph import Multiplex, Weights
from app.core.lattice import general, identity, identity_layout, layout
from app.core.lattice.depth_first import (
    DEPTH,
    FOUND,
    LOWER,
    REGIONS,
    UNSEEN,
    UPPER,
    WORDS_NEEDED,
    WORDS_USED,
    Found,
    Path,
    Seen,
    Workspace,
    depth_first,
)
from app.core.lattice.expand import load_expand
from app.core.lattice.level import (
    FIELDS,
    FIRST,
    LAST,
    SIZE,
    STATE,
    SUBGRAPH,
    SUBGRAPH_END,
    TOP,
    UNBOUNDED,
    DensitySums,
    aligned_words,
    stack_of,
)
from app.core.lattice.memory import MemoryCheck
from app.core.lattice.peeler import Peeler
from app.core.lattice.single_core import has_integer_values
from app.core.runtime import Progress, parallel_map, thread_count
from app.core.summarizers import Summarizer

_CELLS_PER_CALL = 1_000_000
_WORK_PER_CALL = 100_000
_FIRST_DEPTH, _SMALL_STACK = 16, 2**22
_REGIONS_PER_CORE, _FREE_REGIONS = 16, 500


class _Task(NamedTuple):
    """A stack that holds one level, and its row of the path."""

    words: Int32s
    path: Path


class Problem:
    """The input of a search, and the peeler that suits it.

    `order` lists the coordinates to branch on. It may leave out one that always equals another. `wanted`
    tells the kernels that a thread waits for work.
    """

    def __init__(
        self,
        graph: Multiplex,
        weights: Weights,
        summarizer: Summarizer,
        order: Int32s,
        betas: Sequence[float],
    ) -> None:
        self.graph, self.summarizer, self.order = graph, summarizer, order
        self.betas, self.integer = np.array(betas, np.float64), has_integer_values(graph, summarizer)
        self.wanted = np.zeros(1, np.bool_)
        self._weights, self._general, self._matrix = weights, None, np.empty((0, 0))
        weighted = bool(betas) and not weights.is_unit
        is_identity = summarizer.is_identity
        self.memory = MemoryCheck(graph, summarizer.dimension, len(betas), weighted, is_identity)
        if not (is_identity and identity.suits(graph, weighted)):
            self._general = general.general_peeler(graph, weights, summarizer, betas)
        elif weighted and weights.per_node:
            self._matrix = weights.matrix()

    def peeler(self) -> Peeler:
        """A peeler for one thread."""
        if self._general is None:
            last, betas = int(self.order[-1]), self.betas.tolist()
            return identity.identity_peeler(self.graph, self._weights, self._matrix, last, betas)
        return general.for_another_thread(self._general)

    def new_stack(self) -> Int32s:
        if self._general is None:
            return _stack(identity_layout.whole_words(self.graph))
        return _stack(general.whole_words(self._general, self.graph))

    def first_task(self, words: Int32s) -> _Task:
        graph, path = self.graph, _path(1, self.summarizer.dimension)
        level = path.levels[0]
        if self._general is None:
            rows = np.outer([0, 1], np.arange(graph.layer_count)).astype(np.int32)
            identity_layout.write_whole(graph.reverse, graph.adjacency.slot_start, rows, words, level)
        else:
            layout.write_whole(graph, words, level)
        level[SIZE], path.regions[0, LOWER], path.regions[0, UPPER] = -1, UNBOUNDED, np.inf
        return _Task(words, path)

    def workspace(self, task: _Task, tau: Floats) -> Workspace:
        d, betas = self.summarizer.dimension, len(self.betas)
        layers = self.graph.layer_count
        rows = min(4096, _CELLS_PER_CALL // (d + 5 * betas) + 1)
        size, half_edges = np.empty((2, rows), np.int64)
        counting = (
            self.graph.half_edges_per_edge,
            np.inf if self.graph.directed or self.graph.weighted else 1.0,
        )
        return Workspace(
            stack=stack_of(task.words),
            path=_deeper(task.path, _FIRST_DEPTH - 1),
            found=Found(np.empty((rows, d)), size, half_edges, np.empty((rows, betas, 5))),
            sums=DensitySums(np.zeros(layers), np.ones(layers), np.zeros((betas, 2)), *counting),
            counts=np.zeros(5, np.int64),
            tau=tau,
            sorting=np.empty((2, layers)),
            wanted=self.wanted,
        )

    def take(self, workspace: Workspace) -> Found:
        """A copy of the cores in the workspace, with integer SCVs in the smallest type that holds them."""
        found, count = workspace.found, workspace.counts[FOUND]
        for i, beta in enumerate(self.betas):
            require_finite(found.densities[:count, i], beta)
        scv = found.scv[:count]
        scv = scv.astype(np.min_scalar_type(int(scv.max(initial=0))) if self.integer else np.float64)
        return Found._make([scv, *(column[:count].copy() for column in found[1:])])


class Search:
    """`run` fills `found` with batches of cores in no fixed order.

    It stops early at more than `max_cores`, or once it is `redundant`: few of the regions give a new core.
    `found` is then incomplete.
    """

    def __init__(self, problem: Problem, max_cores: int, progress: Progress, seen: Seen = UNSEEN) -> None:
        self.found: list[Found] = []
        self.core_count = self.region_count = self._nodes_visited = 0
        self.redundant, self._seen = False, seen
        self._problem, self._max_cores, self._progress = problem, max_cores, progress
        self._change = threading.Condition()
        self._tasks: list[_Task] = []
        self._busy, self._idle = 1, 0
        self._stopped = False
        self._words_used = [0] * thread_count()
        self._free_stacks = [problem.new_stack()]
        if (words := len(self._free_stacks[0])) < _SMALL_STACK:
            # malloc keeps one freed block for the next job, but would give two back to the system.
            self._free_stacks = np.split(aligned_words(2 * words)[: 2 * words], 2)

    def run(self) -> Floats:
        """Search, and return each node's τ."""
        taus = parallel_map(self._serve, range(thread_count()))
        self._free_stacks.clear()
        return reduce(np.maximum, taus)

    def _free_stack(self) -> Int32s:
        return self._free_stacks.pop() if self._free_stacks else self._problem.new_stack()

    def _serve(self, thread: int) -> Floats:
        """Thread 0 begins with the whole graph, and counts as busy from the start."""
        problem = self._problem
        try:
            task = None if thread else problem.first_task(self._free_stacks.pop())
            peeler, tau = problem.peeler(), np.zeros(problem.graph.node_count)
            speed = 100 if isinstance(peeler, identity.IdentityPeeler) else 1
            work = speed * _WORK_PER_CALL // min(4 + problem.graph.layer_count, 256) + 1
            while task := task or self._next_task():
                workspace = problem.workspace(task, tau)
                load_expand(peeler, workspace, problem.order)
                self._finish(thread, peeler, workspace, work)
                self._free_stacks.append(task.words)
                task = None
                del workspace
        finally:
            with self._change:
                self._stopped = True
                self._change.notify_all()
        return tau

    def _next_task(self) -> _Task | None:
        with self._change:
            self._idle += 1
            self._problem.wanted[0] = self._idle > len(self._tasks)
            self._change.wait_for(lambda: self._stopped or self._tasks or not self._busy)
            self._idle -= 1
            if self._stopped or not self._tasks:
                return None
            self._busy += 1
            return self._tasks.pop()

    def _finish(self, thread: int, peeler: Peeler, workspace: Workspace, work: int) -> None:
        problem, counts = self._problem, workspace.counts
        while counts[DEPTH] >= 0 and not self._stopped:
            listed = int(counts[FOUND])
            visited = depth_first(peeler, workspace, problem.order, problem.betas, self._seen, work)
            with self._change:
                self.core_count += int(counts[FOUND]) - listed
                self.region_count += int(counts[REGIONS])
                self._nodes_visited += visited
                self._progress.report("lattice", cores_found=self.core_count, vectors_tried=self.region_count)
                self._words_used[thread] = max(self._words_used[thread], int(counts[WORDS_USED]))
                problem.memory.searching(self.core_count, 4 * sum(self._words_used))
                self.redundant |= self._is_redundant()
                self._stopped |= self.core_count > self._max_cores or self.redundant
                if self._idle > len(self._tasks):
                    self._tasks += _split(workspace, self._free_stack)
                    self._problem.wanted[0] = self._idle > len(self._tasks)
                    self._change.notify()
            if counts[FOUND] == len(workspace.found.size) or (counts[FOUND] and counts[DEPTH] < 0):
                self.found.append(self._problem.take(workspace))
                counts[FOUND] = 0
            if counts[WORDS_NEEDED]:
                workspace = enlarged(workspace)
            counts[REGIONS] = counts[WORDS_NEEDED] = 0
        with self._change:
            self._busy -= 1

    def _is_redundant(self) -> bool:
        """Whether the sweep, which peels the whole graph for each core, would have been quicker so far."""
        return (
            self.region_count > _REGIONS_PER_CORE * self.core_count + _FREE_REGIONS
            and self._nodes_visited > self._problem.graph.node_count * self.core_count
        )


def _stack(words: int) -> Int32s:
    """A stack for a level of so many words, and for the usual ones below it. Untouched pages cost nothing."""
    return aligned_words(4 * int(words) + 2**15)


def _path(depth: int, d: int) -> Path:
    levels, branches = np.zeros((depth, FIELDS), np.int64), np.zeros((depth, d + 1), np.int32)
    return Path(levels, np.zeros((depth, 3, d)), branches, np.zeros(depth))


def _deeper(path: Path, rows: int) -> Path:
    return Path._make(
        np.concatenate([old, new]) for old, new in zip(path, _path(rows, path.regions.shape[2]), strict=True)
    )


def enlarged(workspace: Workspace) -> Workspace:
    """The workspace with the longer stack or path that its kernel has asked for."""
    words, path, depth = workspace.stack.words, workspace.path, workspace.counts[DEPTH]
    if workspace.counts[WORDS_NEEDED] > len(words):
        used: Array = words[: path.levels[depth, TOP]]
        words = aligned_words(2 * int(workspace.counts[WORDS_NEEDED]))
        words[: len(used)] = used
    if depth + 1 == len(path.levels):
        path = _deeper(path, len(path.levels))
    return workspace._replace(stack=stack_of(words), path=path)


def _split(workspace: Workspace, free_stack: Callable[[], Int32s]) -> list[_Task]:
    """Take half of the topmost level's remaining branches, unless they are all the work that is left."""
    levels, depth = workspace.path.levels, workspace.counts[DEPTH]
    if depth < 0:
        return []
    pending = levels[: depth + 1, LAST] - levels[: depth + 1, FIRST]
    pending[depth] -= 1
    if not (pending > 0).any():
        return []
    top = int(np.argmax(pending > 0))
    path = Path._make(column[top : top + 1].copy() for column in workspace.path)
    mine, theirs = levels[top], path.levels[0]
    subgraph, state = (
        workspace.stack.words[mine[a] : mine[b]] for a, b in ((SUBGRAPH, SUBGRAPH_END), (STATE, TOP))
    )
    words = free_stack()
    np.concatenate([subgraph, state], out=words[: len(subgraph) + len(state)])
    theirs[[SUBGRAPH, SUBGRAPH_END, STATE, TOP]] = 0, len(subgraph), len(subgraph), len(subgraph) + len(state)
    mine[FIRST] = theirs[LAST] = mine[FIRST] + (pending[top] + 1) // 2
    return [_Task(words, path)]
