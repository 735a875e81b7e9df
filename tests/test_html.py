import io
from html.parser import HTMLParser

import numpy as np

import floatcomp
from floatcomp import _html
from tests.samples import ms_files

HOSTILE = "<img src=x onerror='go()'>&amp;"
OUR_TAGS = {"div", "strong", "small", "span", "table", "thead", "tbody", "tr", "th", "td"}


def shown(markup):
    """The text that a browser would show, after a check that all the tags are ours."""
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(markup)
    assert tags <= OUR_TAGS
    return "|".join(texts)


def test_every_place_is_escaped():
    parts = _html.facts({HOSTILE: HOSTILE}), _html.table([HOSTILE], [[HOSTILE]], "<")
    assert shown(_html.summary(HOSTILE, *parts, notes=[HOSTILE])).count(HOSTILE) == 6


def test_formulas_and_surrogates():
    markup = _html.summary("$x$ \udcff")
    assert "$x$" not in markup
    assert b"\\udcff" in markup.encode()


def test_info():
    info = floatcomp.inspect(floatcomp.compress(np.zeros(3000, [(HOSTILE, "f4"), ("b", "f8")])))
    text = shown(info._repr_html_())
    assert "onerror" in text
    assert "36,000" in text
    assert f"{info.ratio:.2f}" in text


def test_open_array_even_when_closed_or_cut():
    data = floatcomp.compress(np.zeros((40, 30), [(HOSTILE, "f4")]), chunks=(10, 30))
    with floatcomp.open(io.BytesIO(data)) as array:
        text = shown(array._repr_html_())
    assert "onerror" in text
    assert "(40, 30)" in text
    assert shown(array._repr_html_()) == text
    with floatcomp.open(io.BytesIO(data[:-4]), partial=True) as array:
        assert "Incomplete" in shown(array._repr_html_())


def test_run():
    scan = b'<scan num="&lt;img&gt;" msLevel="2" retentionTime="PT90S"></scan>'
    with floatcomp.ms.open(ms_files.pack(b"<mzXML><msRun>%s</msRun></mzXML>" % scan)) as run:
        text = shown(run._repr_html_())
    assert "spectra|1" in text
    assert "MS2|1" in text
    assert "1.50" in text
    assert "<img>" in text
