"""This module keeps the devices that come from outside codwell, by the name of their section.

A script adds one with `register_device`. An installed package declares one as an entry point, which is imported only
when a study names its section or when all sections are listed.
"""

import functools
import importlib
import keyword
import sys
from collections import defaultdict
from importlib import metadata
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import OPTIONAL
from .parts import Device

ENTRY_POINT_GROUP = "codwell.devices"
HOW_TO_ADD = (
    "A device from outside codwell needs its package to be installed, or a call of "
    "codwell.envs.devices.register_device first."
)

_TAKEN = {
    "a section of a study": (
        "format_version data simulation forecast training dwelling heat_pump household battery pv grid comfort "
        "tariff finance mismatch sensors controller risk search tuning subsamples validation"
    ),
    "a parameter of the environments": (
        "start days years step_minutes forecast_hours error_seed render_mode world num_envs autoreset_mode "
        "max_episode_steps disable_env_checker vectorization_mode vector_kwargs wrappers id scenario split reset_mask"
    ),
    "a key of sweeps and of stored results": (
        "case quote vary parts controllers data_fingerprint controller_digest"
    ),
    "an attribute of a study": (
        "among believed check_subsample_length construct copy design devices dict from_orm home informed is_heated "
        "is_known json load needs operating_key owned parse parse_file parse_obj parse_raw registered_devices replace "
        "required_signals schema schema_json simulator sizes update_forward_refs validate with_keys"
    ),
}
_USE_OF = {name: use for use, names in _TAKEN.items() for name in names.split()}
_UNITS = ("_kw", "_kwh", "_kwp", "_c", "_litres", "_panels", "_gbp")
"""Sizes, levels and prices have these endings, and stand beside the sections among an environment's parameters."""

_from_scripts: dict[str, type[Device]] = {}
_from_packages: dict[str, type[Device]] = {}
_ever_registered: defaultdict[str, set[type[Device]]] = defaultdict(set)


def register_device(section: str, device: type[Device]) -> None:
    """Let every home and study have a device of your own, as an optional section.

    Call it at any time. Registering a section again replaces its class, so a notebook's cell can be run twice. The
    class travels to Ray's workers with the work. Nothing that is simulated with the device is reused from a run
    folder, since its code may have changed.

    An installed package needs no call. It declares an entry point in the group `codwell.devices`, whose name is the
    section and whose value is `module:Class`.

    Args:
        section: The name of the device's section in a study, such as `"dishwasher"`.
        device: A subclass of `Device`, whose fields are the section's keys.

    Raises:
        InputError: The class is not a `Device`, or the name is taken or is not an identifier.

    Example:
        >>> from codwell.envs import Home
        >>> from codwell.envs.devices import Device, register_device
        >>> class Pond(Device):
        ...     pump_kw: float = 0.05
        >>> register_device("pond", Pond)
        >>> Home(pond={"pump_kw": 0.08}).pond
        Pond(pump_kw=0.08)
    """
    if problem := _problem_with(section, device):
        raise InputError(f"register_device({section!r}, ...): {problem}")
    adopt_device(section, device)


def adopt_device(section: str, device: type[Device], replace: bool = True) -> None:
    """Register a device that has been checked already, perhaps in another process."""
    _ever_registered[section].add(device)
    if replace or not (section in _from_scripts or section in _from_packages):
        _from_scripts[section] = device


def script_devices() -> dict[str, type[Device]]:
    """Return the devices that were registered by a call, which no other process can find for itself."""
    return dict(_from_scripts)


def built_in_devices() -> dict[str, type[Device]]:
    """Return codwell's own optional devices, in their order."""
    devices = {}
    for section, path in OPTIONAL.items():
        module, _, name = path.rpartition(".")
        devices[section] = getattr(importlib.import_module(f"{__package__}.{module}"), name)
    return devices


def registered_sections() -> list[str]:
    """Return the sections of all devices from outside codwell, in alphabetical order. No device is imported."""
    folders = [Path(entry).absolute() for entry in sys.path]
    installed = _installed_sections(
        tuple((each, each.stat().st_mtime_ns) for each in folders if each.exists())
    )
    return sorted(name for name in {*_from_scripts, *installed} if not _problem_with_name(name))


@functools.lru_cache(maxsize=1)
def _installed_sections(folders: tuple[tuple[Path, int], ...]) -> set[str]:
    """Read the entry points' names. That is slow, so it is repeated only if one of Python's `folders` has changed."""
    return metadata.entry_points(group=ENTRY_POINT_GROUP).names


def is_registered(section: str) -> bool:
    """Tell whether a script or an installed package offers this section. No device is imported."""
    if section in _from_scripts or section in _from_packages:
        return True
    return not _problem_with_name(section) and section in registered_sections()


def find_device(section: str) -> type[Device] | None:
    """Return the class of a section from outside codwell, or None. A script's class comes before a package's."""
    if not is_registered(section):
        return None
    if section not in _from_scripts and section not in _from_packages:
        _from_packages[section] = _load_entry_point(section)
        _ever_registered[section].add(_from_packages[section])
    return _from_scripts.get(section) or _from_packages[section]


def parse_device(section: str, device: type[Device], given: Any) -> Device:
    """Validate a registered section. One that was made with the section's earlier class is made again."""
    if type(given) is not device and type(given) in _ever_registered[section]:
        given = given.model_dump(exclude_unset=True)
    return device.parse(given, section)


def _load_entry_point(section: str) -> type[Device]:
    """Import and check the class that an installed package offers for a section."""
    first, *others = metadata.entry_points(group=ENTRY_POINT_GROUP, name=section)
    if rivals := [other.value for other in others if other.value != first.value]:
        raise InputError(
            f"{section}: two installed packages offer this device, as {first.value} and {rivals[0]}. "
            "Uninstall one, or choose between them with codwell.envs.devices.register_device."
        )
    package = f"the package {first.dist.name}" if first.dist else "its package"
    try:
        device: type[Device] = first.load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{section}: the device {first.value} cannot be imported ({type(error).__name__}: {error}). "
            f"Mend or reinstall {package}, or leave the section out."
        ) from error
    if problem := _problem_with(section, device):
        raise InputError(f"{section}: {package} offers {first.value} for this section, but {problem}")
    return device


def _problem_with(section: Any, device: Any) -> str:
    """Return why a class cannot be registered under a name, with the fix, or else an empty text."""
    if problem := _problem_with_name(section):
        return problem
    if not (isinstance(device, type) and issubclass(device, Device)):
        return f"{device!r} is not a subclass of codwell.envs.devices.Device. Give such a class, not an instance."
    requires = device.requires
    if not isinstance(requires, tuple | list) or not all(isinstance(name, str) for name in requires):
        return f"{device.__name__}.requires is {requires!r}. Give a tuple of sections, as in ('gas',)."
    others = {name: other for name, other in (_from_packages | _from_scripts).items() if name != section}
    for owner in (device, *others.values()):
        if section in _size_names(owner):
            return f"{section} is a size of {owner.__name__}. Choose another name."
    for name in _size_names(device):
        if name in others or name in OPTIONAL or name in _USE_OF:
            return f"the name of its size {name} is taken. Rename the size, with its unit at the end."
    return ""


def _problem_with_name(section: Any) -> str:
    """Return why a name cannot be that of a new section, with the fix, or else an empty text."""
    is_identifier = isinstance(section, str) and section.isascii() and section.isidentifier()
    if not is_identifier or keyword.iskeyword(section) or section.startswith(("_", "model_")):
        return (
            "a section's name must be a Python identifier that starts with neither _ nor model_. "
            "Use letters, digits and underscores, as in 'pool_pump'."
        )
    if section in OPTIONAL or section in _USE_OF:
        return f"{section} is already {_USE_OF.get(section, 'a section of a study')}. Choose another name."
    if section.endswith(_UNITS):
        return f"a name that ends in a unit, as {section} does, is kept for sizes and levels. Leave the unit out."
    return ""


def _size_names(device: type[Device]) -> list[str]:
    """Return the names of a device's sizes at its defaults, or none if it has no sizes that work at those.

    A key may have no default, or one that `sizes` cannot use. A fault in `sizes` shows when a home has the device.
    """
    try:
        return [size.name for size in device().sizes()]
    except Exception:
        return []
