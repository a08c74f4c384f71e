"""Compiling with Numba. docs/architecture.md says how compiled code is written here."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from numba import njit
from numba.core import event
from numba.extending import register_jitable

from artline.compiled.cache import keep_compiled

Function = TypeVar("Function", bound=Callable[..., Any])
COMPILING = "Compiling the signal processing, which takes about a minute. Later runs skip this."


def compiled(function: Callable[..., Any]) -> Any:
    """For a function that Python calls."""
    return keep_compiled(njit(function, no_cfunc_wrapper=True))  # type: ignore[call-overload]


def compilable(function: Function) -> Function:
    """It is compiled into the compiled functions that call it. Called from Python, it stays Python."""
    return register_jitable(function)


def vectorised(function: Function) -> Function:
    """As `compilable`, but division by zero gives infinity, so that loops can take many values at once."""
    return register_jitable(error_model="numpy")(function)


def vectorised_sums(function: Function) -> Function:
    """As `vectorised`, and sums may be taken in any order."""
    return register_jitable(error_model="numpy", fastmath={"reassoc", "contract", "nsz"})(function)


class _FirstCompilation(event.Listener):
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell, self._has_told = tell, False

    def on_start(self, _: object) -> None:
        if not self._has_told:
            self._has_told = True
            self._tell(COMPILING)

    def on_end(self, _: object) -> None:
        pass


def telling_of_compilation(tell: Callable[[str], None]) -> AbstractContextManager[object]:
    return event.install_listener("numba:compile", _FirstCompilation(tell))
