# The public names. Each loads its module on first use.
from .parts import Affine as Affine
from .parts import Band as Band
from .parts import Bus as Bus
from .parts import Control as Control
from .parts import Demand as Demand
from .parts import Device as Device
from .parts import Disturbance as Disturbance
from .parts import Gain as Gain
from .parts import Link as Link
from .parts import Load as Load
from .parts import Meter as Meter
from .parts import Store as Store
from .parts import Supply as Supply
from .parts import ThermalCoupling as ThermalCoupling
from .parts import Timeline as Timeline
from .registry import register_device as register_device
from .sizes import Size as Size

OPTIONAL: dict[str, str]
