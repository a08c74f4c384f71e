"""Keep compiled functions on disk, for as long as the source that went into them stays the same."""

import logging
import re
from collections.abc import Callable
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime.nrt import rtsys

ROOT = Path(__file__).parents[2]
OWN_IMPORT = re.compile(rb"^from (artline[\w.]*) import", re.MULTILINE)

log = logging.getLogger(__name__)


def keep_compiled(dispatcher: Any) -> Any:
    try:
        dispatcher._cache = _Cache(getattr(dispatcher, "py_func", dispatcher))
    except RuntimeError:  # a read-only install
        _warn_once()
    return dispatcher


class _Packer(CompileResultCacheImpl):
    def reduce(self, compiled: Any) -> tuple[Any, ...]:
        """Without the Python globals of the functions that it calls, which only code that calls into Python needs.

        Loading those of Numba's own functions would import most of the compiler, and scipy.
        """
        *rest, _globals = super().reduce(compiled)
        return *rest, ()


class _Cache(FunctionCache):
    _impl_class = _Packer

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba watches only the function's own file, and would go on running an old rule or constant from another.
        self._cache_file._source_stamp = source_digest(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first imports the whole compiler, which takes a quarter as long as torch does."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)


@cache
def source_digest(path: Path) -> bytes:
    """Of a module, and of all of artline's that it imports, directly or not."""
    digest, imported = _read(path)
    return blake2b(digest + b"".join(map(source_digest, imported))).digest()


def _read(path: Path) -> tuple[bytes, list[Path]]:
    source = path.read_bytes()
    stems = [ROOT.joinpath(*name.decode().split(".")) for name in OWN_IMPORT.findall(source)]
    return source, [stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py") for stem in stems]


@cache
def _warn_once() -> None:
    log.warning("compiled code cannot be kept, so every start is slow; set NUMBA_CACHE_DIR to a writable folder")
