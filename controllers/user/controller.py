"""This module wraps a user's own controller, which is named as `module:callable` or given as an object."""

import contextlib
import importlib
import inspect
import pickle
import sys
import traceback
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from ...envs.clock import to_text
from ...envs.errors import InputError
from ...envs.gym.view import View
from ...envs.model.conditions import MAX_FORECAST_HOURS
from ...envs.version import NO_DIGEST
from ..base import Controller
from .files import OwnModules, is_local

# What cloudpickle puts in place of the file's name.
_SHIPPED = "<dynamic-code>"
_ACCEPTED = (
    "Name a function that takes a View and returns an action, a Controller, "
    "or a class or function without arguments that makes one of those."
)


class UserController(Controller):
    """A `UserController` runs a user's code, checks each action, and says where and why that code failed.

    Pickled, it takes along the modules from the working folder, so a worker needs none of the user's files.
    """

    digest = NO_DIGEST

    def __init__(self, name: str, given: Any = None) -> None:
        """Import the controller that `name` names, or wrap the function or object that is `given` under that name."""
        self.name, self._own = name, OwnModules(name.partition(":")[0])
        with _as_input_error(f"{name} cannot be imported"):
            self._own.reload_edited()
        with self._own.active():
            self._target = _imported(name) if given is None else given
            self._agent: Any = self._made()
            modules = self._own.reached()
        self._own.remember(modules)
        self._modules = [module.__name__ for module in modules if is_local(Path(str(module.__file__)))]
        self.forecast_hours = getattr(self._agent, "forecast_hours", Controller.forecast_hours)
        if self.forecast_hours not in range(1, MAX_FORECAST_HOURS + 1):
            raise InputError(f"{name}: set forecast_hours to a whole number from 1 to {MAX_FORECAST_HOURS}.")
        self._packed = b""

    def __getstate__(self) -> dict[str, Any]:
        with self._own.active():
            return vars(self) | {"_target": None, "_agent": None, "_packed": self._packed or self._pack()}

    @property
    def fallbacks(self) -> int:  # type: ignore[override]
        return getattr(self._agent, "fallbacks", 0)

    def reset(self) -> None:
        with self._own.active():
            if self._agent is None:
                with _as_input_error(f"{self.name} cannot be loaded on a worker"):
                    self._target, self._agent = pickle.loads(self._packed)
                self._agent = self._agent or self._made()
            with _as_input_error(f"{self.name} failed in reset()"):
                getattr(self._agent, "reset", lambda: None)()

    def _roll(self, *where: Any) -> None:
        with self._own.active():
            super()._roll(*where)

    def act(self, view: View) -> np.ndarray:
        try:
            action = getattr(self._agent, "act", self._agent)(view)
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.name} failed at {to_text(view.seconds)} UTC: {_cause(error)}") from error
        assembly = view.believed[0]
        with contextlib.suppress(TypeError, ValueError, RuntimeError):
            array = np.asarray(action, np.float64)
            if array.shape == (len(assembly.controls),) and np.isfinite(array).all():
                return array
        raise InputError(
            f"{self.name} returned {action!r:.80} at {to_text(view.seconds)} UTC. "
            f"Return {assembly.action_text}, within [-1, 1]."
        )

    def _made(self) -> Any:
        """Return the agent: the target itself, or what it returns if it is a class or a factory."""
        agent = self._target
        if inspect.isclass(agent) or not (hasattr(agent, "act") or _takes(agent, 1, needed=True)):
            if not _takes(agent, 0):
                raise InputError(f"{self.name} is not a controller. {_ACCEPTED}")
            with _as_input_error(f"{self.name} failed when it was called"):
                agent = agent()
        if not _takes(getattr(agent, "act", agent), 1):
            raise InputError(f"{self.name} gives {agent!r:.80}, which is not a controller. {_ACCEPTED}")
        return agent

    def _pack(self) -> bytes:
        """Pickle the agent as it is. One that cannot be pickled is made again where it arrives."""
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [
            sys.modules[name] for name in self._modules if name in sys.modules and name not in registered
        ]
        with contextlib.ExitStack() as undo:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
            with contextlib.suppress(Exception):
                return cloudpickle.dumps((None, self._agent))
            with contextlib.suppress(Exception):
                return cloudpickle.dumps((self._target, None))
        return pickle.dumps(_ByName(self.name))


class _ByName(str):
    """A `_ByName` is the last resort in pickling an agent: it makes the worker import the module itself."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _target_alone, (str(self),)


def _target_alone(name: str) -> tuple[Any, None]:
    return _imported(name), None


def _imported(name: str) -> Any:
    module, _, attribute = name.partition(":")
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        loaded = importlib.import_module(module)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            fix = f"Put {module.replace('.', '/')}.py in the working folder, or install it"
            raise InputError(f"{name}: there is no module {module}. {fix}, and leave out the .py.") from None
        raise InputError(f"{name} cannot be imported: {_cause(error)}") from error
    try:
        return reduce(getattr, attribute.split("."), loaded)
    except AttributeError:
        raise InputError(f"{name}: {loaded.__file__ or module} defines no {attribute}. {_ACCEPTED}") from None


def _takes(function: Any, count: int, needed: bool = False) -> bool:
    """Say whether a function can be called with `count` arguments and, if they are `needed`, not with fewer."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # compiled code may have no signature
        return count == 1
    return not (needed and _takes(function, count - 1))


@contextlib.contextmanager
def _as_input_error(what: str) -> Iterator[None]:
    """Raise whatever the user's code raises as an `InputError` that starts with `what`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{what}: {_cause(error)}") from error


def _cause(error: BaseException) -> str:
    """Describe an error, with the last place in the user's own code that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    frames = [
        frame for frame in frames if frame.filename == _SHIPPED or is_local(Path(frame.filename))
    ] or frames
    place = ""
    if frames:
        where = frames[-1].name if frames[-1].filename == _SHIPPED else Path(frames[-1].filename).name
        place = f" ({where}, line {frames[-1].lineno})"
    return f"{type(error).__name__}: {error}{'' if isinstance(error, SyntaxError) else place}"
