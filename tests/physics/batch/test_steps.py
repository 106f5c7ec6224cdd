"""The pieces of a step in eight lanes, beside numpy."""

import numpy as np
import pytest

from gridrisk.physics.batch.mismatch import turned
from gridrisk.physics.kernels.compiled import kernel
from gridrisk.physics.kernels.lanes import eliminate, larger_size, load, splat, store


@kernel
def _step(voltage, steps, pairs, blocks, values, largest):
    for bus in range(len(voltage)):
        e, f = turned(voltage, bus, load(steps, 2 * bus), load(steps, 2 * bus + 1))
        store(voltage, bus, e, f)
    eliminate(pairs, 0, 1, blocks, 1)
    size = splat(0.0)
    for row in range(len(values)):
        size = larger_size(size, load(values, row))
    store(largest, 0, size)


@pytest.fixture
def given():
    random = np.random.default_rng(0)
    steps = random.choice([-1, 1], (99, 2, 8)) * 10 ** random.uniform(-6, -0.5, (99, 2, 8))
    arrays = {
        "voltage": random.normal(size=(99, 2, 8)),
        "steps": steps.astype(np.float32),
        "pairs": random.normal(size=(2, 2, 8)).astype(np.float32),
        "blocks": random.normal(size=(2, 4)).astype(np.float32),
        "values": random.normal(size=(5, 8)),
        "largest": np.empty((1, 8)),
    }
    arrays["values"][[0, 2, 4, 1], [0, 1, 2, 3]] = np.nan, -np.nan, np.nan, -np.inf
    return arrays


def stepped(arrays):
    after = {name: each.copy() for name, each in arrays.items()}
    _step(*after.values())
    return after


def test_a_turn_leaves_a_held_magnitude_as_it_is(given):
    before, after = (
        each["voltage"].transpose(0, 2, 1) @ [1, 1j] for each in (given, stepped(given))
    )
    angle, growth = given["steps"].astype(float).transpose(1, 0, 2)
    np.testing.assert_allclose(np.abs(after / before), 1 + growth, rtol=1e-13)
    assert (np.abs(np.angle(after / before) - angle) < np.abs(angle) ** 3 / 5 + 1e-15).all()


def test_a_large_angle_in_one_lane_changes_no_other(given):
    plain = stepped(given)["voltage"]
    given["steps"][:, 0, 0] = 1
    np.testing.assert_array_equal(stepped(given)["voltage"][..., 1:], plain[..., 1:])


def test_a_block_is_eliminated_from_each_lane(given):
    target, source = given["pairs"]
    expected = [target - given["blocks"][1].reshape(2, 2) @ source, source]
    np.testing.assert_allclose(stepped(given)["pairs"], expected, atol=1e-6)


def test_no_later_mismatch_hides_a_nan(given):
    np.testing.assert_array_equal(stepped(given)["largest"][0], np.abs(given["values"]).max(axis=0))
