# The public names. Each loads its module on first use.
from .comparisons.running import Comparison as Comparison
from .comparisons.running import compare as compare
from .comparisons.trials.running import Trial as Trial
from .fitting.running import HouseFit as HouseFit
from .fitting.running import fit as fit
from .learning.running import train as train
from .paper.running import Reproduction as Reproduction
from .paper.running import reproduce as reproduce
from .runs.running import RunResult as RunResult
from .runs.running import run as run
from .simulations.running import simulate as simulate
from .studies.study import Study as Study
from .sweeps.running import Sweep as Sweep
from .sweeps.running import sweep as sweep
