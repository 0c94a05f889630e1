"""Running another project's program, within limits of time and memory."""

import resource
import subprocess
from collections.abc import Sequence
from pathlib import Path

_MAX_BYTES = 16 * 2**30
_MAX_SECONDS = 600


def run_peer(command: Sequence[str | Path], folder: Path | None = None, seconds: float = _MAX_SECONDS) -> str:
    """Return what the command prints when it runs in `folder`."""
    return subprocess.check_output(
        command,
        cwd=folder,
        stderr=subprocess.DEVNULL,
        text=True,
        timeout=seconds,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (_MAX_BYTES, _MAX_BYTES)),
    )
