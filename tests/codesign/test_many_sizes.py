"""What only a home with more than three sizes can show."""

import types

import numpy as np
import pytest
from pydantic import create_model

from codwell.codesign.evaluation.design_space import DesignSpace
from codwell.codesign.settings import SearchSettings
from codwell.codesign.sizing.search import Sizing
from codwell.envs import Home
from codwell.envs.devices.parts import Device
from codwell.envs.devices.sizes import Size


class Extras(Device):
    count: int

    def sizes(self):
        return [
            Size(f"extra{n}_kw", (0, 1, 2, 4, 7, 12), "extra", "kW", 10, 20, "most", "price", fixed_gbp=100)
            for n in range(self.count)
        ]


def design_space_with(count):
    return DesignSpace(create_model("Larger", __base__=Home, extras=(Device, Extras(count=count)))())


def test_the_search_finds_which_half_of_six_fixed_costs_to_pay():
    design_space, worth = design_space_with(6), np.array([0, 0, 30, 0, 30, 0, 30, 0])

    def simulate(controller, designs):
        """Each size costs 1 a unit, and each extra 20 to install. Some pay that back if they reach 7."""
        return [sum(x) + 20 * np.count_nonzero(x[2:]) - worth @ (np.minimum(x, 7) / 7) for x in designs]

    sizing = Sizing(types.SimpleNamespace(design_space=design_space, simulate=simulate), SearchSettings())
    assert sizing.on_all_data(None, None) == (0, 0, 7, 0, 7, 0, 7, 0)


@pytest.mark.parametrize("count", [0, 10])
def test_the_anchors_interpolate_a_design_alike_in_any_batch(count):
    """To the last digit, which a solver that splits its work among threads would not give."""
    design_space, rng = design_space_with(count), np.random.default_rng(0)
    designs = [design_space.design(rng.integers(np.add(design_space.tops, 1))) for _ in range(200)]
    anchors, weights = (
        list(map(design_space.design, design_space.anchors)),
        design_space.anchor_weights(designs),
    )
    np.testing.assert_array_equal(weights[:1], design_space.anchor_weights(designs[:1]))
    np.testing.assert_allclose(weights @ anchors, designs, atol=1e-8)
    np.testing.assert_allclose(design_space.anchor_weights(anchors), np.eye(len(anchors)), atol=1e-8)
