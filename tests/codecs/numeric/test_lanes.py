import numpy as np
import pytest

from floatcomp.codecs.node import Node, flat_input
from floatcomp.codecs.numeric.plain import stored
from floatcomp.codecs.numeric.predict import lanes
from floatcomp.codecs.numeric.predict.predicted import Filters, Predictor

WAVEFRONTS = [(1, 16), (8, 30), (17, 33), (40, 49), (33, 209), (50, 1000)]
STRIPS = [(1, 512), (1, 4099), (3, 513), (5, 7000)]


@pytest.mark.parametrize(
    ("shape", "strips"), [(each, False) for each in WAVEFRONTS] + [(each, True) for each in STRIPS]
)
def test_each_value_goes_to_its_place_and_back(shape, strips):
    layout = lanes.layout(*shape, strips)
    values = np.arange(1, np.prod(shape) + 1, dtype=np.uint32).reshape(shape)
    stream = layout.interleave(values)

    expected = np.zeros_like(stream)
    expected[layout.places(np.arange(values.size))] = values.ravel()
    assert (stream == expected).all()
    assert (layout.hole_flags(None) == (stream == 0)).all()

    out = np.empty_like(values)
    no_taps = Filters(layout.steps, (0, 0, 0), flat_input(values[0, :0]), flat_input(np.zeros(3)))
    unchanged = Predictor(layout, lanes.Margins(), False, 0, (16, 16), 0.0, [no_taps], False)
    Node(bytes(unchanged.encode(stored.encode(stream)))).decode(out)
    assert (out == values).all()


@pytest.mark.parametrize("strips", [False, True])
def test_neighbours_are_at_fixed_offsets_in_earlier_vectors(strips):
    layout = lanes.layout(40, 800, strips)
    inside = np.array([row * 800 + column for row in range(2, 40) for column in (5, 420, 777)])
    for distance in (1, 2, 799, 800, 801, 1600):
        assert layout.offset(distance) >= 16
        moved = layout.places(inside) - layout.places(inside - distance)
        assert (moved == layout.offset(distance)).all()
