"""Compiling the inner loops with Numba, whether or not there is a place to keep the result."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any

import numpy as np
from numba import njit
from numba.core import event

Record = Any  # the one item of what `record` gives, whose fields a compiled function reads and sets as attributes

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


def record(**fields: Any) -> np.ndarray:
    """State that compiled functions keep between calls. Each field has the type and shape of its first value."""
    layout = tuple((name, np.asarray(value).dtype, np.shape(value)) for name, value in fields.items())
    return np.array([tuple(fields.values())], _record_type(layout))


@cache
def _record_type(layout: tuple[Any, ...]) -> np.dtype:
    """Numba recognises a type quickly only if it is the very same object."""
    return np.dtype(list(layout), align=True)


class _FirstCompilation(event.Listener):
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell, self._has_told = tell, False

    def on_start(self, _: object) -> None:
        if not self._has_told:
            self._has_told = True
            self._tell("Compiling the signal processing, which takes about half a minute. Later runs skip this.")

    def on_end(self, _: object) -> None:
        pass


def telling_of_compilation(tell: Callable[[str], None]) -> AbstractContextManager[object]:
    return event.install_listener("numba:compile", _FirstCompilation(tell))
