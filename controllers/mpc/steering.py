"""This module defines what an agent's outputs, from -1 to 1, do to the EMPC. Saved policies depend on its numbers."""

import numpy as np

from ...envs.devices.parts import Table
from ...envs.gym.vector_view import VectorView
from ...envs.gym.view import Action, View, as_action
from ..margin import MOST_MARGIN_C
from .empc import EMPC
from .settings import MOST_TERMINAL_P

_MARGIN_C, _TERMINAL_P = 0.5, 20.0


def steered(empc: EMPC, view: View | VectorView, outputs: Table) -> Action:
    """Return the EMPC's action, with its margin and its terminal value moved from their settings."""
    (margin, terminal), own = np.clip(outputs, -1, 1).T, empc.settings
    return empc.act(
        view,
        comfort_margin_c=np.clip(own.comfort_margin_c + _MARGIN_C * margin, 0, MOST_MARGIN_C),
        terminal_value_p_per_kwh=np.clip(
            own.terminal_value_p_per_kwh + _TERMINAL_P * terminal, 0, MOST_TERMINAL_P
        ),
    )


def corrected(empc: EMPC, view: View | VectorView, outputs: Table) -> Action:
    """Return the EMPC's action with the outputs added to it."""
    return as_action(empc.act(view) + np.clip(outputs, -1, 1))
