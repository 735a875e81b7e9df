"""Each raw access to memory as a kernel of an array, a place in it, and a roomy second array."""

import numpy as np

from floatcomp.kernels.base.doubles import add_scaled, dot
from floatcomp.kernels.base.unaligned import load_word, store_word
from floatcomp.kernels.base.vector import convert
from floatcomp.kernels.base.vector_memory import (
    gather,
    load,
    load_within,
    store,
    store_within,
    transpose_tile,
)
from floatcomp.kernels.base.vector_streams import put_words, take_words
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.text.bytewise import _differences, _places_of, copy_bytes

SIZE = 80

# By name: the dtype, the first and last place that is in bounds, and the access.
ACCESSES = {
    "load": ("u4", 0, SIZE - 16, lambda a, at, b: store(b, 0, load(a, at))),
    "store": ("u4", 0, SIZE - 16, lambda a, at, b: store(a, at, load(b, 0))),
    "load_within": ("u4", 0, SIZE, lambda a, at, b: store(b, 0, load_within(a, at))),
    "store_within": ("u4", 0, SIZE, lambda a, at, b: store_within(a, at, load(b, 0))),
    "gather": ("u4", 0, SIZE - 1, lambda a, at, b: store(b, 0, gather(a, convert(at, np.uint32)))),
    "take_words": ("u2", 0, SIZE - 16, lambda a, at, b: take_words(a, at, convert(-1, np.int32))),
    "put_words": (
        *("u2", 16, SIZE),
        lambda a, at, b: put_words(a, at, convert(-1, np.int32), convert(1, np.uint32)),
    ),
    "tile source": ("u4", 0, SIZE - 71, lambda a, at, b: transpose_tile(a, at, 9, b, 0, 8)),
    "tile target": ("u4", 0, SIZE - 71, lambda a, at, b: transpose_tile(b, 0, 8, a, at, 9)),
    "load_word": ("u1", 0, SIZE - 8, lambda a, at, b: load_word(a, at)),
    "store_word": ("u1", 0, SIZE - 8, lambda a, at, b: store_word(a, at, 1)),
    "copy source": ("u1", 0, SIZE - 5, lambda a, at, b: copy_bytes(b, 0, a, at, 5)),
    "copy target": ("u1", 0, SIZE - 5, lambda a, at, b: copy_bytes(a, at, b, 0, 5)),
    "copy count": ("u1", 0, SIZE - 3, lambda a, at, b: copy_bytes(a, 3, b, 0, at)),
    "places_of": ("u1", 0, SIZE - 32, lambda a, at, b: _places_of(a, at, 1)),
    "differences left": ("u1", 0, SIZE - 32, lambda a, at, b: _differences(a, at, b, 0)),
    "differences right": ("u1", 0, SIZE - 32, lambda a, at, b: _differences(b, 0, a, at)),
    "dot left": ("f8", 0, SIZE - 12, lambda a, at, b: dot(a, at, b, 0, 3)),
    "dot right": ("f8", 0, SIZE - 12, lambda a, at, b: dot(b, 0, a, at, 3)),
    "scaled target": ("f8", 0, SIZE - 12, lambda a, at, b: add_scaled(a, at, b, 0, 3, 2.0)),
    "scaled source": ("f8", 0, SIZE - 12, lambda a, at, b: add_scaled(b, 0, a, at, 3, 2.0)),
}


def allowed_places(name):
    """The places that raise no IndexError, when a helper makes the access."""
    dtype, _, _, access = ACCESSES[name]
    step = helper(access)

    def attempt(a, at, b):
        step(a, at, b)

    attempt.__name__ = name.replace(" ", "_")  # which names its cache entry
    attempt, places = kernel(attempt), []
    array, other = np.zeros(3 * SIZE, dtype)[SIZE:-SIZE], np.zeros(2 * SIZE, dtype)
    for at in (SIZE - 2**63, *range(-20, SIZE + 20), 2**63 - 1):
        try:
            attempt(array, at, other)
        except IndexError:
            continue
        places.append(at)
    return places
