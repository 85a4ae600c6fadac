"""Record the EMPC in a Minari data set, and clone it. It needs `pip install torch "minari[hdf5]"`.

python examples/minari_cloning.py [WEEKS]

The data set goes to ~/.minari, or to the folder in MINARI_DATASETS_PATH.
"""

import sys

import gymnasium
import minari
import numpy as np
import torch
from minari.data_collector import EpisodeBuffer

from codwell.controllers import EMPC

ID, WEEKS = "codwell.envs:codwell/Paper-v0", int(sys.argv[1]) if len(sys.argv) > 1 else 128


def play(envs, act):
    """One week in every copy. Each array is by copy and step."""
    observation, info = envs.reset(seed=0)
    observations, infos, steps = [observation], [info], []
    for _ in range(envs.max_episode_steps):
        action = act(envs.unwrapped.view())
        observation, reward, terminated, truncated, info = envs.step(action)
        observations.append(observation)
        infos.append(info)
        steps.append((action, reward, terminated, truncated))
    arrays = [np.stack(each, axis=1) for each in (observations, *zip(*steps, strict=True))]
    numbers = [key for key in info if not key.startswith("_") and key != "start"]
    return arrays, {key: np.stack([each[key] for each in infos], axis=1) for key in numbers}


# The EMPC acts in all copies in one compiled call.
arrays, infos = play(gymnasium.make_vec(ID, WEEKS), EMPC().act)
names = "observations", "actions", "rewards", "terminations", "truncations"
episodes = [
    EpisodeBuffer(
        **{name: array[week] for name, array in zip(names, arrays, strict=True)},
        infos={key: values[week] for key, values in infos.items()},
    )
    for week in range(WEEKS)
]
name = next(name for n in range(999) if (name := f"codwell/empc-v{n}") not in minari.list_local_datasets())
minari.create_dataset_from_buffers(name, episodes, env=gymnasium.make(ID), algorithm_name="economic MPC")

# Behaviour cloning: fit a network to the recorded actions.
recorded = list(minari.load_dataset(name))
inputs = torch.tensor(np.concatenate([episode.observations[:-1] for episode in recorded]))
wanted = torch.tensor(np.concatenate([episode.actions for episode in recorded]))
torch.manual_seed(0)
torch.set_num_threads(1)
layers = torch.nn.Linear(inputs.shape[1], 128), torch.nn.ReLU(), torch.nn.Linear(128, 2), torch.nn.Tanh()
clone = torch.nn.Sequential(*layers)
optimiser = torch.optim.Adam(clone.parameters(), 2e-3)
for rows in torch.randint(len(inputs), (60 * WEEKS, 256)):
    optimiser.zero_grad()
    torch.nn.functional.mse_loss(clone(inputs[rows]), wanted[rows]).backward()
    optimiser.step()


def act_as_clone(view):
    return view.guarded(clone(torch.tensor(view.observation)).detach().numpy())


print(f"Recorded {len(inputs):,} steps with {len(recorded[0].infos)} infos each as {name}.")
for who, act in ("EMPC", EMPC().act), ("clone", act_as_clone):
    rewards = play(gymnasium.make_vec(ID, 16, split="test"), act)[0][2]
    print(f"Operating cost under the {who} of a held-out week: {-rewards.sum(axis=1).mean():.2f} GBP")
