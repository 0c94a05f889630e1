"""Threads for `nogil` kernels. None outlives its call, so a process may fork between calls."""

import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from app.core.runtime.affinity import start_thread

T = TypeVar("T")
R = TypeVar("R")

_chosen: int | None = None


def available_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The CPUs that this process may use: its affinity, cut to the container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((cgroup / file).read_text() for file in files).split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return min(cpus, math.ceil(quota / period))
    return cpus


def thread_count() -> int:
    """How many threads one analysis may use."""
    return _chosen or available_cpus()


def set_thread_count(count: int | None) -> None:
    """Fix `thread_count()` for this process; `None` means every available CPU."""
    global _chosen
    _chosen = count


def thread_ranges(count: int, work: int) -> list[range]:
    """Return `range(count)` cut into consecutive parts, at most one for each thread.

    Args:
        work: How many array elements the whole loop reads. A thread pays only from 200,000.
    """
    parts = max(1, min(thread_count(), work // 200_000))
    return [range(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def parallel_map(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Return `function` of each item, in order, computed on `thread_count()` threads.

    The caller's thread takes part, and items start in order. The first error stops the rest and is raised.
    """
    todo = list(items)
    numbers = iter(range(len(todo)))
    results: dict[int, R] = {}
    errors: list[BaseException] = []

    def work() -> None:
        try:
            for number in numbers:
                if errors:
                    return
                results[number] = function(todo[number])
        except BaseException as error:
            errors.append(error)

    others = [start_thread(work) for _ in range(min(thread_count(), len(todo)) - 1)]
    work()
    for wait in others:
        wait()
    if errors:
        raise errors[0]
    return [results[number] for number in range(len(todo))]
