"""This module defines the [training] section of a study."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ...envs.settings import Settings, Years

DEFAULT_STEPS = {"ppo": 4_000_000, "sac": 1_500_000}


def _size_range(value: Any) -> Any:
    """Return (low, high) from one number, a pair or `"0-60"`."""
    parts = (
        value.split("-") if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
    )
    try:
        sizes = [float(part) for part in parts]
    except (TypeError, ValueError):
        sizes = []
    if len(sizes) not in (1, 2) or not 0 <= sizes[0] <= sizes[-1]:
        raise ValueError("give a size such as 16, or a rising range such as 0-60")
    return sizes[0], sizes[-1]


SizeRange = Annotated[tuple[float, float], BeforeValidator(_size_range)]


class Training(Settings):
    """This section says how `codwell train` learns a policy, and splits the years for `codwell compare` too."""

    algorithm: Literal["ppo", "sac"] = "ppo"
    """The algorithm of Stable-Baselines3."""
    method: Literal["helped", "plain", "steering"] = "helped"
    """`helped` has inputs, a guard and a reward that are built from the believed model. `plain` has the environment's
    own observation, action and reward. `steering` sets the margin and the terminal value of the study's EMPC."""
    steps: int | None = Field(None, ge=1)
    """The budget in environment steps. Default: 4 million for PPO and 1.5 million for SAC."""
    minutes: float | None = Field(None, gt=0)
    """A limit on wall time. A run with a limit may not repeat exactly."""
    seed: int = Field(0, ge=0, lt=2**31)
    """Seeds the network, the exploration and the episodes."""
    years: Years | None = None
    """The years to learn from. Default: those that are not test years."""
    test_years: Years | None = None
    """The held-out years. Default: those that are not training years, or else the last quarter."""
    battery_kwh: SizeRange | None = None
    """A size, or a range such as [0, 60] from which each episode draws. Default: 16."""
    pv_panels: SizeRange | None = None
    """A number of panels, or a range. Default: 53."""
    shaping: bool = True
    """Whether the reward counts stored energy at its worth with hindsight. Otherwise, and for `plain`, it is
    minus the cost."""

    @property
    def budget_steps(self) -> int:
        return self.steps or DEFAULT_STEPS[self.algorithm]
