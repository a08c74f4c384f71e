"""Compiling the inner loops with Numba, whether or not there is a place to keep the result."""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from numba import njit

log = logging.getLogger(__name__)


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """A decorator, with or without Numba's options."""
    if function is None:
        return partial(compiled, **options)
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # a read-only install
        _warn_once()
        return njit(function, **options)


@cache
def _warn_once() -> None:
    log.warning("compiled code cannot be kept, so every start is slow; set NUMBA_CACHE_DIR to a writable folder")
