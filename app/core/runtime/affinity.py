"""Starting a thread on another CPU than the caller's.

In a virtual machine Linux often leaves a new thread on its parent's CPU for some milliseconds, as it takes an
idle virtual CPU for a busy one. A `wcore` of 150,000 edges then takes 1.4 times as long.
"""

import _thread
import ctypes
import os
from collections.abc import Callable
from contextlib import suppress

_LIBC = ctypes.PyDLL(None)
_WORD_BITS = 8 * ctypes.sizeof(ctypes.c_ulong)


def start_thread(work: Callable[[], None]) -> Callable[[], object]:
    """Run `work` on a new thread, and return a function that waits for its end.

    Only the start is directed: from then on the thread may use every CPU that the caller may.
    """
    cpus = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
    is_movable = len(cpus) > 1 and hasattr(_LIBC, "pthread_setaffinity_np")
    starting, running = _thread.allocate_lock(), _thread.allocate_lock()

    def run() -> None:
        try:
            with starting, suppress(OSError):
                if is_movable:
                    os.sched_setaffinity(0, cpus)
            work()
        finally:
            running.release()

    running.acquire()
    with starting:
        thread = _thread.start_new_thread(run, ())
        if is_movable:
            mask = (ctypes.c_ulong * (max(cpus) // _WORD_BITS + 1))()
            for cpu in cpus - {_LIBC.sched_getcpu()}:
                mask[cpu // _WORD_BITS] |= 1 << cpu % _WORD_BITS
            _LIBC.pthread_setaffinity_np(ctypes.c_ulong(thread), ctypes.c_size_t(ctypes.sizeof(mask)), mask)
    return running.acquire
