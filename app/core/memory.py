"""Memory that a job's estimate leaves out, as it depends on sizes that only the computation finds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_checks: list[Callable[[int], None]] = []


@contextmanager
def checking_memory(check: Callable[[int], None]) -> Iterator[None]:
    """Pass to `check`, which may raise, what any thread asks of `require_more_memory` meanwhile."""
    _checks.append(check)
    try:
        yield
    finally:
        _checks.pop()


def require_more_memory(beyond_estimate: float) -> None:
    """Say that the job needs this many bytes more than its estimate. Calls do not add up.

    >>> with checking_memory(print):
    ...     require_more_memory(-5)
    ...     require_more_memory(1e6)
    1000000
    """
    if _checks and beyond_estimate > 0:
        _checks[-1](int(beyond_estimate))


@contextmanager
def reserving_memory(size: int) -> Iterator[None]:
    """Require `size` bytes that the estimate leaves out, and meanwhile add them to all that is required.

    >>> with checking_memory(print), reserving_memory(5):
    ...     require_more_memory(2)
    5
    7
    """
    require_more_memory(size)
    outer = _checks[-1] if _checks else lambda _: None
    with checking_memory(lambda more: outer(size + more)):
        yield
