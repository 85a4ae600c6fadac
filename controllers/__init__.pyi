# The public names. Each loads its module on first use.
from .base import Controller as Controller
from .checking import check_device as check_device
from .learned.policy import Policy as Policy
from .mpc.empc import EMPC as EMPC
from .planning.planner import Plan as Plan
from .planning.planner import Planner as Planner
from .rules.baselines import PriceRule as PriceRule
from .rules.baselines import SelfConsumption as SelfConsumption
from .rules.baselines import Thermostat as Thermostat
