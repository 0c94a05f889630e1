"""`plexcore serve`: the whole service as one process tree."""

import contextlib
import errno
import importlib
import ipaddress
import os
import signal
import socket
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from app import logs
from app.core.errors import PlexcoreError
from app.local import processes
from app.local.folder import UPLOADS, hold
from app.local.servers import start_missing_servers
from app.local.supervisor import Supervisor
from app.settings import Settings

_POLL_S = 0.2


def say(text: str) -> None:
    """Print, even if the terminal is closed or cannot encode a character."""
    encoding = sys.stdout.encoding or "utf-8"
    with contextlib.suppress(OSError):
        print(text.encode(encoding, "replace").decode(encoding), flush=True)


def serve(
    settings: Settings,
    host: str,
    port: int,
    data_dir: Path,
    workers: int,
    with_demo: bool = False,
    parent: int | None = None,
) -> None:
    """Run until Ctrl-C or SIGTERM. Beside the `workers`, one more takes imports only.

    Args:
        parent: The process that waits for this service. The service stops when that exits, and to be
            ready sooner, it leaves each job to load its own kernels.
    """
    if sys.stderr.isatty():
        quiet = {"log_level": "warning", "log_format": "text"}
        settings = settings.model_copy(
            update={k: v for k, v in quiet.items() if k not in settings.model_fields_set}
        )
    logs.configure(settings)
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(hold(data_dir))
        supervisor = stack.enter_context(Supervisor(folder))
        children = stack.enter_context(contextlib.ExitStack())
        stack.enter_context(_until_signalled())
        port = free_port(host, port)
        url = _url(host, port)
        say(f"Starting plexcore, with its data in {folder.path}")
        if host != "127.0.0.1":
            from app.api.server import check_exposure

            check_exposure(settings, host)
        if settings.database_url is None:
            settings = settings.model_copy(
                update={"upload_dir": settings.upload_dir or folder.path / UPLOADS}
            )
        with _importing_meanwhile("app.local.roles"):
            settings = start_missing_servers(supervisor, settings)
        from app.local import kernels, roles

        if compiler := children.enter_context(kernels.compiling_in_background()):
            say("Compiling the kernels in the background. Until that is done, a job waits for its own.")
        settings = settings.model_copy(update={"cache_dir": settings.cache_dir or folder.path / "cache"})
        roles.prepare(settings)
        preload = not (compiler or parent)
        supervisor.start(*roles.roles(folder, settings, (host, port), url, workers, preload))
        say(f"Serving on {url} (the API's reference is at {url}/docs). Ctrl-C stops it.")
        helpers = [compiler] if compiler else []
        if with_demo:
            from app.local import demo

            helpers.append(
                processes.Fork("plexcore demo", partial(demo.run, url, settings, say), folder.locks)
            )
            children.callback(helpers[-1].send_signal, signal.SIGKILL)
        while parent in (None, os.getppid()):
            supervisor.tend()
            helpers = [helper for helper in helpers if helper.poll() is None]
            time.sleep(_POLL_S)


@contextlib.contextmanager
def _importing_meanwhile(module: str) -> Iterator[None]:
    """Import a module on another thread during the block, which mostly waits for other programs."""
    interval = sys.getswitchinterval()
    # The block makes thousands of system calls, and after each it waits this long for the GIL.
    sys.setswitchinterval(1e-4)
    try:
        with processes.gc_paused(), ThreadPoolExecutor(1) as pool:
            imported = pool.submit(importlib.import_module, module)
            yield
            imported.result()
    finally:
        sys.setswitchinterval(interval)


def free_port(host: str, port: int) -> int:
    """Return `port` if it can be bound, or any free port for 0."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as listener:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            return int(listener.getsockname()[1])
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            detail = f"Port {port} of {host} is in use. Stop what uses it, or choose another with --port."
            raise PlexcoreError("port_in_use", detail) from None
        cause = getattr(error, "strerror", "not a host name")
        detail = f"Cannot listen on {host!r}, port {port}: {cause}. Check --host and --port."
        raise PlexcoreError("bad_address", detail) from None


def _url(host: str, port: int) -> str:
    with contextlib.suppress(ValueError):
        if ipaddress.ip_address(host).is_unspecified:
            host = "::1" if ":" in host else "127.0.0.1"
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class _Stop(BaseException):
    pass


@contextlib.contextmanager
def _until_signalled() -> Iterator[None]:
    """A stop signal ends the block. Later signals are ignored, so that the shutdown always completes."""
    numbers, is_signalled, is_over = [*processes.STOP_SIGNALS, signal.SIGALRM], False, False
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # as under nohup
        numbers.remove(signal.SIGHUP)

    def stop(*_: Any) -> None:
        nonlocal is_signalled
        if not is_over:
            is_signalled = True
            # A library that is loading may swallow the exception, so the alarm raises it again.
            signal.alarm(1)
            raise _Stop

    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    except BaseException:
        is_over = True
        if not is_signalled:
            raise
        say("\nStopping.")
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
