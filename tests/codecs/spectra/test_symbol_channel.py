"""Both channels give back what they were sent."""

import numba
import numpy as np
import pytest

from floatcomp import CorruptDataError
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.spectra import symbol_channel
from floatcomp.kernels.entropy.symbol_channel import code_flag, code_number


@numba.njit
def send(channel, groups, flags, numbers):
    for i in range(groups.size):
        flags[i] = code_flag(channel, 1, groups[i], (i & 1, 0, 0, 0, 0), flags[i])
        numbers[i] = code_number(channel, 3, groups[i], (0, 0, 0, 0, 0), 5, i & 1 == 0, numbers[i])


def written(level, groups, flags, numbers, capacity):
    writer = symbol_channel.Writer(capacity, level)
    send(writer.channel, groups, flags, numbers)
    return writer.finish()


def receive(payload, capacity, groups, flags, numbers):
    walk = symbol_channel.Walk(capacity, lambda channel: send(channel, groups, flags, numbers))
    Node(payload).decode(numbers, Context(given=walk))


@pytest.mark.parametrize("level", [5, 9])
def test_every_short_run_of_flags_and_the_widest_numbers(level):
    groups = np.repeat(np.arange(16), 4)
    flags = groups >> np.tile(np.arange(4), 16) & 1
    edges = [0, -1, 2**31 - 1, 2**31, -(2**31), 1 - 2**31, 2**63 - 1, -(2**63), 2**32 + 5]
    numbers = np.resize(edges, groups.size)
    found = np.zeros((2, groups.size), np.int64)
    receive(written(level, groups, flags, numbers, 64), 64, groups, *found)
    assert found.tolist() == [flags.tolist(), numbers.tolist()]


@pytest.mark.parametrize("level", [5, 9])
def test_a_full_writer_gives_up(level):
    noise = np.random.default_rng(0).integers(0, 2**62, 5000)
    assert written(level, noise & 3, noise >> 2 & 1, noise, 10) is None


@pytest.mark.parametrize("count", [9, 11])
def test_queues_must_be_used_up_exactly(count):
    payload = written(5, *np.ones((3, 10), np.int64), 20)
    with pytest.raises(CorruptDataError, match="do not match"):
        receive(payload, 20, *np.ones((3, count), np.int64))
