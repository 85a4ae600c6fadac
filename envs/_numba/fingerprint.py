"""This module works out a digest of all that goes into a kernel's machine code.

Numba compiles a function from its bytecode, and freezes into it every global, closure variable and default that the
function reads. The digest follows the same references, through the objects in memory. It therefore changes with a
helper or a constant in any file, and not with a docstring, a comment, a path or code that the kernel never reaches.
"""

import builtins
import dis
import enum
import functools
import hashlib
from collections.abc import Callable, Iterable
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numba.extending import is_jitted

_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator", "_operator")
"""The cache is kept apart for each version of these, so a name is enough to identify what they define."""
_HOW_COMPILED: dict[Callable[..., Any], Any] = {}
_FIRST_SEEN: dict[FunctionType, tuple[str, list[FunctionType]]] = {}


class NoFingerprint(Exception):
    """This error says that a kernel reads something whose effect on the machine code cannot be known."""


def declare(helper: Callable[..., Any], how_compiled: Any) -> None:
    """Record the options with which a helper is compiled, or the function that is compiled in its place."""
    _HOW_COMPILED[helper] = how_compiled


def fingerprint(kernel: Any, argument_types: Iterable[Any]) -> str:
    """Return a digest of a kernel and of all that it reaches, for arguments of these Numba types."""
    functions: list[FunctionType] = []
    digest = hashlib.sha256(_describe((kernel, *argument_types), functions).encode())
    for function in functions:  # The list grows as callees are found.
        callees: list[FunctionType] = []
        text = _describe_function(function, callees)
        if _FIRST_SEEN.setdefault(function, (text, callees)) != (text, callees):
            # Numba may still hold a translation from before the change, and would link that into the kernel.
            raise NoFingerprint(f"{_name(function)} or a value that it reads has changed in this process")
        for callee in callees:
            if callee not in functions:
                functions.append(callee)
        digest.update(f"{text} calls {[functions.index(callee) for callee in callees]}".encode())
    return digest.hexdigest()


def _describe_function(function: FunctionType, callees: list[FunctionType]) -> str:
    """Return a text for a function's code and the values that it reads, and add what it calls to `callees`."""
    bytecode = _read_bytecode(function.__code__)
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    closure = {name: cell.cell_contents for name, cell in cells}
    read = [_look_up(function, names) for names in bytecode.globals]
    values = (read, closure, function.__defaults__, function.__kwdefaults__, _HOW_COMPILED.get(function))
    return f"{_name(function)} {bytecode.digest} {_describe(values, callees)}"


def _look_up(function: FunctionType, names: tuple[str, ...]) -> Any:
    """Return the global that a dotted name starts with or, if that is a module, its attribute."""
    first, *attributes = names
    if first not in function.__globals__ and not hasattr(builtins, first):
        raise NoFingerprint(f"{_name(function)} reads {first}, which is not defined")
    value = function.__globals__.get(first, getattr(builtins, first, None))
    for attribute in attributes:
        if not isinstance(value, ModuleType) or _is_from_a_library(value):
            break
        value = getattr(value, attribute, None)
    return value


def _describe(value: Any, callees: list[FunctionType]) -> str:
    """Return a text that differs for any two values that compile differently, and add functions to `callees`."""
    if isinstance(value, enum.Enum):
        return _describe((type(value), value.name), callees)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return f"{numba.typeof(value)} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if value is None or isinstance(value, int | float | complex | str | bytes | np.dtype):
        return repr(value)
    if isinstance(value, tuple | list):
        items = ", ".join(_describe(item, callees) for item in value)
        return f"{_describe(type(value), callees)}({items})"
    if isinstance(value, dict):
        return _describe(list(value.items()), callees)
    if isinstance(value, numba.types.Type):
        return _describe_type(value, callees)
    if is_jitted(value):
        callees.append(cast(FunctionType, value.py_func))
        return f"kernel {_describe((value.targetoptions, value.locals), callees)}"
    if isinstance(value, FunctionType) and value in _HOW_COMPILED:
        callees.append(value)
        return "helper"
    if isinstance(value, enum.EnumType):
        members: Any = value.__members__
        return _name(value) + _describe({name: member.value for name, member in members.items()}, callees)
    if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        return _name(value) + _describe((value._fields, getattr(value, "_field_defaults", None)), callees)
    if _is_from_a_library(value):
        return _name(value)
    raise NoFingerprint(f"a kernel reads {value!r}, which is neither a constant nor a declared helper")


def _describe_type(numba_type: Any, callees: list[FunctionType]) -> str:
    """Return a text for a Numba type. Numba's own name for a named tuple leaves out the names of its fields."""
    if isinstance(numba_type, numba.types.BaseTuple):
        return _describe((getattr(numba_type, "instance_class", tuple), *cast(Any, numba_type)), callees)
    if isinstance(numba_type, numba.types.Dispatcher):
        return _describe(numba_type.dispatcher, callees)
    if isinstance(numba_type, numba.types.EnumMember):
        return _describe(numba_type.instance_class, callees)
    return str(numba_type)


def _is_from_a_library(value: Any) -> bool:
    """Tell whether a value is a module, class or function of Python, NumPy or Numba."""
    if isinstance(value, np.ufunc):
        return getattr(np, value.__name__, None) is value
    return hasattr(value, "__name__") and _name(value).partition(".")[0] in _LIBRARIES


def _name(value: Any) -> str:
    """Return the full name of a module, class or function."""
    if isinstance(value, ModuleType):
        return value.__name__
    return f"{getattr(value, '__module__', None)}.{getattr(value, '__qualname__', value.__name__)}"


class _Bytecode(NamedTuple):
    """A `_Bytecode` holds what a function's code says, apart from its docstring and its place in a file."""

    digest: str
    globals: list[tuple[str, ...]]
    """Each global that the code reads, followed by the attributes that it takes of it."""


@functools.cache
def _read_bytecode(code: CodeType) -> _Bytecode:
    """Read the instructions of a function and of those nested in it. No instruction loads a docstring."""
    arguments = (code.co_varnames, code.co_argcount, code.co_kwonlyargcount)
    steps: list[Any] = [arguments, code.co_exceptiontable]
    read: list[tuple[str, ...]] = []
    follows_a_global = False
    for instruction in dis.get_instructions(code):
        operation, operand = instruction.opname, instruction.argval
        if operation == "EXTENDED_ARG":
            continue
        if operation == "LOAD_GLOBAL":
            read.append((operand,))
            follows_a_global = True
        elif follows_a_global and operation in ("LOAD_ATTR", "LOAD_METHOD"):
            read[-1] += (operand,)
        else:
            follows_a_global = False
        if instruction.opcode in dis.hasconst:
            operand = code.co_consts[instruction.arg or 0]
        if isinstance(operand, CodeType):
            nested = _read_bytecode(operand)
            operand = nested.digest
            read += nested.globals
        elif isinstance(operand, frozenset):
            operand = sorted(map(repr, operand))
        steps.append((operation, operand))
    return _Bytecode(
        digest=hashlib.sha256(repr(steps).encode()).hexdigest(), globals=list(dict.fromkeys(read))
    )
