# The public names. Each loads its module on first use.
from .parts import Device as Device
from .registry import register_device as register_device
from .sizes import Size as Size

OPTIONAL: dict[str, str]
