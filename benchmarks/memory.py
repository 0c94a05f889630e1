"""The peak memory of running processes. It needs Linux."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import psutil

T = TypeVar("T")


def watched(work: Callable[[], T], *processes: psutil.Process) -> tuple[T, float, list[int]]:
    """What `work` gives, its seconds, and how far each process's peak resident memory rose."""
    folders = [Path(f"/proc/{process.pid}") for process in processes]
    idle = [0] * len(folders)
    for number, folder in enumerate(folders):
        with suppress(OSError, IndexError):  # The child that ran the last large task may be exiting.
            (folder / "clear_refs").write_text("5")
            idle[number] = status_bytes("VmHWM", folder)
    peaks, over = list(idle), threading.Event()

    def sample() -> None:
        """A worker's child ends after a large task, and takes the record of its peak with it."""
        is_last = False
        while not is_last:
            is_last = over.wait(0.02)
            for number, folder in enumerate(folders):
                with suppress(OSError, IndexError):
                    peaks[number] = status_bytes("VmHWM", folder)

    sampler = threading.Thread(target=sample)
    sampler.start()
    start = time.perf_counter()
    try:
        result, seconds = work(), time.perf_counter() - start
    finally:
        over.set()
        sampler.join()
    return result, seconds, [peak - before for peak, before in zip(peaks, idle, strict=True)]


def status_bytes(name: str, folder: Path = Path("/proc/self")) -> int:
    """One of the sizes in a process's `status` file."""
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", (folder / "status").read_text())[0])
