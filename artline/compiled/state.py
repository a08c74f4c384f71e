"""Classes whose methods run both compiled and as plain Python, on the same block of memory.

Numba's own `jitclass` cannot be kept on disk, and its state cannot be read without compiling.
"""

import ctypes
from collections.abc import Callable
from functools import cache, wraps
from inspect import getmembers_static, isfunction
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.datamodel.models import RecordModel
from numba.extending import NativeValue, intrinsic, overload, overload_attribute, overload_method, register_model, unbox

from artline.compiled import Function, compiled

Item = TypeVar("Item")
SCALARS = {bool: ctypes.c_bool, int: ctypes.c_int64, float: ctypes.c_double}


def repeated(value: Item, count: int) -> list[Item]:
    """The first value of a field that is an array."""
    return [value] * count


def _c_type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.ctypeslib.as_ctypes_type(value.dtype) * len(value)
    return _c_type(value[0]) * len(value) if isinstance(value, list) else SCALARS.get(type(value), type(value))


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, list):
        return _as_bytes(value[0]) * len(value)
    scalar: Any = SCALARS.get(type(value))
    return bytes(scalar(value) if scalar else value)


if TYPE_CHECKING:
    from _ctypes import _PyCStructType as StructureClass
else:
    StructureClass = type(ctypes.Structure)


class _StateClass(StructureClass):
    def __new__(cls, name: str, bases: tuple[Any, ...], body: dict[str, Any]) -> Any:
        fields = {key: body.pop(key) for key in list(body) if _is_field(key, body[key])}
        body["_fields_"] = [(key, _c_type(value)) for key, value in fields.items()]
        body["_first_values"] = getattr(bases[0], "_first_values", {}) | fields
        return super().__new__(cls, name, bases, body)


def _is_field(name: str, value: Any) -> bool:
    return not name.startswith("__") and isinstance(value, int | float | list | np.ndarray | ctypes.Structure)


class State(ctypes.Structure, metaclass=_StateClass):
    """Each class attribute is a field, with the type and size of its first value: a number, an array or a State.

    Compiled code that calls a method or reads a property compiles it too. Such a method takes no keywords.
    """

    _first_values: ClassVar[dict[str, Any]]

    def __init__(self, **values: Any) -> None:
        ctypes.memmove(ctypes.addressof(self), _first_bytes(type(self)), ctypes.sizeof(self))
        for name, value in values.items():
            setattr(self, name, value)


@cache
def _first_bytes(kind: type[State]) -> bytes:
    memory = bytearray(ctypes.sizeof(kind))
    for name, value in kind._first_values.items():
        field = getattr(kind, name)
        memory[field.offset : field.offset + field.size] = _as_bytes(value)
    return bytes(memory)


def compiled_method(method: Function) -> Function:
    """It runs compiled even when Python calls it."""
    function = compiled(method)

    @wraps(method)
    def call(self: State, *arguments: Any) -> Any:
        return function(_Address(self), *arguments)

    return cast(Function, call)


def python_only(method: Function) -> Function:
    """Compiled code that reaches this method raises instead, so that its caller can do the work again in Python.

    The method returns a bool, or nothing.
    """
    method.is_python_only = True  # type: ignore[attr-defined]
    return method


def copy_state(target: State, source: State) -> None:
    ctypes.memmove(ctypes.addressof(target), ctypes.addressof(source), ctypes.sizeof(target))


# The rest teaches Numba these classes.


class _Address:
    """Numba would work out the type of a State itself anew in each call, from all its fields."""

    __slots__ = ("_numba_type_", "value")

    def __init__(self, state: State) -> None:
        self._numba_type_, self.value = _numba_type(type(state)), ctypes.addressof(state)


class _StateType(types.Record):
    kind: type[State]

    def __reduce__(self) -> tuple[Any, ...]:
        return _numba_type, (self.kind,)

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """The same in every process, so that kept functions whose names agree also do the same."""
        return f"{self.kind.__module__}.{self.kind.__qualname__}", ()

    def __str__(self) -> str:
        return self.kind.__qualname__


@cache
def _numba_type(kind: Any) -> Any:
    if issubclass(kind, ctypes.Array) and issubclass(kind._type_, State):
        return types.NestedArray(_numba_type(kind._type_), (kind._length_,))
    if not issubclass(kind, State):
        dtype = np.dtype(kind)
        return types.NestedArray(from_dtype(dtype.base), dtype.shape) if dtype.shape else from_dtype(dtype)
    own = type(kind.__name__, (_StateType,), {"kind": kind})
    register_model(own)(RecordModel)
    for name, member in getmembers_static(kind):
        if isinstance(member, property) and member.fget:
            overload_attribute(own, name)(_implemented_by(member.fget))
        elif isfunction(member) and not name.startswith("__"):
            overload_method(own, name)(_implemented_by(getattr(member, "__wrapped__", member)))
    fields = [field for base in reversed(kind.__mro__) for field in vars(base).get("_fields_", ())]
    layout = [(name, {"type": _numba_type(each), "offset": getattr(kind, name).offset}) for name, each in fields]
    return own(layout, ctypes.sizeof(kind), True)


def _implemented_by(method: Callable[..., Any]) -> Callable[..., Any]:
    def refuse(self, *arguments):  # type: ignore[no-untyped-def]
        if len(arguments) >= 0:  # always, but with no way to return, Numba could not tell the type
            raise NotImplementedError("this method runs only in Python")
        return False

    implementation = refuse if hasattr(method, "is_python_only") else method
    return wraps(implementation)(lambda *_: implementation)


@unbox(_StateType)
def _unbox(kind: _StateType, address: Any, c: Any) -> NativeValue:
    number = c.pyapi.object_getattr_string(address, "value")
    pointer = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(c.builder.bitcast(pointer, c.context.get_value_type(kind)))


def _copy(_: Any, target: _StateType, source: _StateType) -> Any:
    def generate(context: Any, builder: Any, _: Any, pointers: Any) -> None:
        cgutils.raw_memcpy(builder, pointers[0], pointers[1], context.get_constant(types.intp, target.size), 1)

    return types.none(target, target), generate


@overload(copy_state)
def _compiled_copy(target, source):  # type: ignore[no-untyped-def]
    copy: Any = intrinsic(_copy)
    return lambda target, source: copy(target, source)
