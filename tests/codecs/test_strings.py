"""A list of strings acts the same whether it is packed or made of spans."""

import numpy as np
import pytest

from floatcomp.codecs.strings import Strings

ITEMS = [b"scan", b"", b"can", b"scan", b"1.5"]
FORMS = {
    "packed": lambda: Strings.from_list(ITEMS),
    "spans": lambda: Strings.within(b"-scan 1.5", *np.array([[1, 9, 2, 1, 6], [5, 9, 5, 5, 9]])),
}


@pytest.mark.parametrize("form", FORMS)
def test_both_forms(form):
    strings = FORMS[form]()
    assert strings.to_list() == strings.views() == strings.compact().to_list() == ITEMS
    assert strings[2] == b"can"
    assert strings.head(3).to_list() == ITEMS[:3]
    assert strings.take([4, 0, 0]).data.tobytes() == b"1.5scanscan"
    assert strings.joined(gap=1).tobytes() == b"\0".join(ITEMS) + b"\0"
    assert strings.equals(Strings.from_list([b"scan"] * 5)).tolist() == [1, 0, 0, 1, 0]
    codes, distinct = strings.factorise()
    assert (codes.tolist(), len(distinct)) == ([0, 1, 2, 0, 3], 4)
    assert Strings.concatenate([strings, FORMS["spans"]()]).to_list() == 2 * ITEMS


def test_integers():
    values = np.array([0, 9, 10, -1, 2**63 - 1, 1 - 2**63])
    printed = [b"%d" % value for value in values]
    assert Strings.from_integers(values).to_list() == printed
    unsigned = Strings.from_integers(values, negatives=False).to_list()
    assert unsigned == [b"" if text.startswith(b"-") else text for text in printed]
