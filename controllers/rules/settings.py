"""The parameters of the price rule."""

from pydantic import Field

from ...envs.settings import Settings

RULE_FORECAST_HOURS = 24


class RuleSettings(Settings):
    """The price rule's thresholds. A window starts with the step under way."""

    charge_window_hours: int = Field(14, ge=1, le=RULE_FORECAST_HOURS)
    """The window in which to look for the cheapest steps."""
    charge_factor: float = Field(1, ge=0, le=100)
    """Charge when that window's cheaper steps are fewer than this many times those that fill the battery."""
    discharge_window_hours: int = Field(10, ge=1, le=RULE_FORECAST_HOURS)
    """The window in which to look for the dearest steps."""
    discharge_factor: float = Field(1, ge=0, le=100)
    """Discharge when its dearer steps are fewer than this many times those that empty the battery."""
    charge_margin_p: float = Field(0, ge=-100, le=100)
    """Charge only if the best price ahead, after losses, is higher by this much."""
    discharge_margin_p: float = Field(0, ge=-100, le=100)
    """Discharge only if, after losses, the price beats the cheapest refill ahead by this much."""
    preheat_window_hours: int = Field(6, ge=1, le=RULE_FORECAST_HOURS)
    """The window with which the price of heat is compared."""
    preheat_ratio: float = Field(0.75, ge=0, le=2)
    """Preheat when heat costs less than this share of its mean price in that window."""
    preheat_hours: float = Field(6, ge=0, le=48)
    """Preheat by as much as the house would cool in this time, above the window's highest lower limit."""
