"""Floats are printed as common libraries print them."""

import numpy as np
import pytest

from floatcomp.codecs.strings import Strings
from floatcomp.frontends.ms import float_styles

VALUES = np.random.default_rng(0).lognormal(8, 3, 2000).astype(np.float32)
VALUES = VALUES[VALUES > 1]


@pytest.mark.parametrize(
    "printer",
    [
        "{:g}".format,
        "{:.15g}".format,
        "{:.4f}".format,
        repr,
        lambda x: repr(float(str(np.float32(x)))),
    ],
)
def test_styles_agree_with_python(printer):
    texts = Strings.from_list([printer(value).encode() for value in VALUES.tolist()])
    style, _ = float_styles.fit_style(VALUES, texts)
    assert float_styles.print_floats(VALUES, style).equals(texts).mean() > 0.98


def test_prints_of_proteowizard_and_openms():
    for column in (b"50.721008300781 5.651056e06 309.0", b"666.416442871093977 22.649263381958001"):
        texts = Strings.from_list(column.split())
        assert float_styles.fit_style(texts.floats().astype(np.float32), texts)[1] == 1


def test_values_out_of_range_print_as_zero():
    values = np.array([np.nan, np.inf, -1, 1e-40, 1e300])
    style, _ = float_styles.fit_style(np.array([1.5, 2.0]), Strings.from_list([b"1.5", b"2"]))
    assert set(map(bytes, float_styles.print_floats(values, style).views())) == {b"0"}
