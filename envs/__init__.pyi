# The public names. Each loads its module on first use.
from .dwelling import DwellingEnv as DwellingEnv
from .errors import InputError as InputError
from .gym.vector_view import VectorView as VectorView
from .gym.view import View as View
from .model.episodes import Episode as Episode
from .model.forecasts import Forecast as Forecast
from .model.home import Design as Design
from .model.home import Home as Home
from .model.splits import split_years as split_years
from .notices import Notice as Notice
from .vector import DwellingVectorEnv as DwellingVectorEnv
