"""This module trains PPO or SAC of Stable-Baselines3, and returns the actor's network as plain weights."""

import contextlib
import math
import sys
import time
from collections.abc import Callable
from typing import Any

from ...envs.sb3 import SB3VecEnv  # first, because it explains a missing extra

# isort: split
import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from ...codesign.evaluation.stages import Stages
from ...controllers.learned.saved import Layer
from ...controllers.mpc.empc import EMPC
from ...envs.clock import DAY
from ...envs.devices.sizes import Design
from ...envs.model.world import World
from ...envs.vector import DwellingVectorEnv
from ..studies.training import Training
from .environment import TrainingEnv, worth_table

COPIES = {"ppo": 256, "sac": 128}
OUTPUT = {"ppo": "clip", "sac": "tanh"}
_HIDDEN = [64, 64]
_EPISODE_DAYS, _LEAST_SHARE, _GAMMA = 7, 0.02, 0.98


def learn(
    settings: Training,
    world: World,
    smallest: Design,
    largest: Design,
    empc: EMPC | None,
    margin_c: float,
    stages: Stages,
) -> tuple[list[Layer], int]:
    """Train an agent, and return its actor's layers and the steps that it took."""
    copies = COPIES[settings.algorithm]
    steps = min(_EPISODE_DAYS * DAY, max(end - start for start, end in world.spans)) // world.step_seconds
    days = np.ceil(np.arange(1, copies + 1) * steps / copies) * world.step_seconds / DAY
    keys: dict[str, Any] = {
        name: (getattr(smallest, name), getattr(largest, name)) for name in smallest._fields
    }
    keys |= {"world": world, "days": days[-1], "error_seed": None}
    envs: VecEnv
    if settings.method == "plain":
        plain = SB3VecEnv(DwellingVectorEnv(copies, autoreset_mode="SameStep", **keys))
        envs = VecNormalize(plain, norm_obs=False, gamma=_GAMMA)  # The reward's scale is learned, not given.
    else:
        worth = np.zeros((len(world.table), len(world.believed.stores) + 1))
        if settings.shaping:
            with stages("Valuing stored energy"):
                kwh, panels, *_ = np.mean([smallest, largest], axis=0).tolist()
                worth = worth_table(world, largest._replace(battery_kwh=kwh, pv_panels=int(panels)))
        envs = SB3VecEnv(TrainingEnv(copies, worth, empc, margin_c, **keys))
    # First episodes of unequal length spread the copies over the day, and so each batch too.
    envs.set_options([{"days": first} for first in days])
    with contextlib.ExitStack() as stack:
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(1)  # more threads are slower for so small a network, and change its rounding
        stack.enter_context(stages(f"Training {settings.algorithm.upper()}", settings.budget_steps))
        budget = _Budget(settings, stages)
        agent = make_agent(settings, envs, budget.share_left)
        agent.learn(settings.budget_steps, budget, log_interval=sys.maxsize)
    return layers_of(agent), agent.num_timesteps


class _Budget(BaseCallback):
    """A `_Budget` is the callback that reports progress, and ends the training at the time limit."""

    def __init__(self, settings: Training, stages: Stages) -> None:
        super().__init__()
        self._steps, self._stages = settings.budget_steps, stages
        self._seconds, self._started = 60 * (settings.minutes or math.inf), time.monotonic()

    def share_left(self) -> float:
        return max(1 - max(self.num_timesteps / self._steps, self._share_of_time()), _LEAST_SHARE)

    def _share_of_time(self) -> float:
        return (time.monotonic() - self._started) / self._seconds

    def _on_step(self) -> bool:
        copies = self.training_env.num_envs
        self._stages.progress.advance(max(min(copies, self._steps - self.num_timesteps + copies), 0))
        return self._share_of_time() < 1


def make_agent(settings: Training, envs: VecEnv, share_left: Callable[[], float]) -> PPO | SAC:
    """Return an untrained agent. Its learning rate falls with `share_left`, the part of the budget that remains."""
    network = {"net_arch": _HIDDEN, "activation_fn": torch.nn.ReLU}
    shared: dict[str, Any] = {"env": envs, "seed": settings.seed, "device": "cpu", "gamma": _GAMMA}
    if settings.algorithm == "ppo":
        steers = settings.method == "steering"  # It starts at a good controller, and should stray little.
        return PPO(
            "MlpPolicy",
            learning_rate=lambda _: 2e-3 * share_left(),
            n_steps=32,
            batch_size=1024,
            n_epochs=3,
            gae_lambda=0.8,
            ent_coef=0.0 if steers else 0.01,
            policy_kwargs=network | {"log_std_init": -2.0 if steers else -0.7},
            **shared,
        )
    return SAC(
        "MlpPolicy",
        learning_rate=lambda _: 2e-3 * share_left(),
        buffer_size=500_000,
        learning_starts=5000,
        batch_size=256,
        tau=0.02,
        ent_coef="auto_0.05",
        policy_kwargs=network,
        **shared,
    )


def layers_of(agent: PPO | SAC) -> list[Layer]:
    """Return the actor's layers, from its input to the mean of its action."""
    policy: Any = agent.policy
    if isinstance(agent, PPO):
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    else:
        modules = [*policy.actor.latent_pi, policy.actor.mu]
    return [
        Layer(weights=_shortest(module.weight.T), biases=_shortest(module.bias))
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]


def _shortest(tensor: torch.Tensor) -> Any:
    """Return lists of the shortest decimals that give the same 32-bit numbers."""
    return tensor.detach().numpy().astype(str).astype(float).tolist()
