"""This module takes the devices that a script has registered along to Ray's workers.

A worker has not run the script, and may be on another machine or have imported an older version of a file. So a
device's class is pickled by value, with the modules beside the script that it imports.
"""

import contextlib
import functools
import pickle
from collections.abc import Iterator
from types import ModuleType

import cloudpickle

from ...controllers.user.files import OwnModules
from ...envs.devices.registry import adopt_device, script_devices

_CLASSES_KEPT = 64


class ScriptDevices:
    """A `ScriptDevices` holds the devices that are registered at one moment, ready to be sent."""

    def __init__(self) -> None:
        self.pickled: dict[str, bytes] = {}
        self._modules: list[ModuleType] = []
        for section, device in script_devices().items():
            reached = OwnModules(device.__module__).reached()
            own = [module for module in reached if module.__name__ != "__main__"]
            # A class that cannot go by value goes by name. One that cannot go at all fails only the work that holds it.
            for modules in (own, []):
                with contextlib.suppress(Exception), _by_value(modules):
                    self.pickled[section] = cloudpickle.dumps(device)
                    self._modules += modules
                    break

    def dumps(self, work: object) -> bytes:
        """Pickle something that may hold these devices, so that a worker gives them the same classes."""
        with _by_value(self._modules):
            return bytes(cloudpickle.dumps(work))


@contextlib.contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    """Make cloudpickle write out the code of these modules' classes and functions, and not only their names."""
    with contextlib.ExitStack() as undo:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def register_on_worker(pickled: dict[str, bytes]) -> dict[str, Exception]:
    """Register the driver's devices in this process, and return the error of each that cannot be loaded here."""
    errors = {}
    for section, content in pickled.items():
        try:
            adopt_device(section, _unpickled(content))
        except Exception as error:
            errors[section] = error
    return errors


_unpickled = functools.lru_cache(_CLASSES_KEPT)(pickle.loads)
