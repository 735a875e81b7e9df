"""Summaries for notebooks. All text is escaped here, since much of it comes from the data."""

import html
from collections.abc import Iterable, Mapping, Sequence

_LEFT, _RIGHT = "text-align:left;white-space:pre-wrap", "text-align:right;white-space:nowrap"


def summary(title: str, *parts: str, notes: Iterable[str] = ()) -> str:
    """A title, then `parts` from `facts` and `table`, then notes."""
    small = (f"<div><small>{_escape(note)}</small></div>" for note in notes)
    return f"<div><strong>{_escape(title)}</strong>{''.join((*parts, *small))}</div>"


def facts(values: Mapping[str, object]) -> str:
    """A name and a value on each line. What is None is left out."""
    rows = (
        f"<tr>{_cell('th', name, _LEFT)}{_cell('td', value, _LEFT)}</tr>"
        for name, value in values.items()
        if value is not None
    )
    return f"<table>{''.join(rows)}</table>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str) -> str:
    """`align` has "<" or ">" for each column. Without rows there is no table."""
    styles = [_LEFT if side == "<" else _RIGHT for side in align]

    def line(tag: str, values: Sequence[object]) -> str:
        cells = (_cell(tag, value, style) for value, style in zip(values, styles, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return body and f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def _cell(tag: str, value: object, style: str) -> str:
    text = f"{value:,}" if type(value) is int else str(value)
    return f'<{tag} style="{style}">{_escape(text)}</{tag}>'


def _escape(text: str) -> str:
    """Also against MathJax, and the lone surrogates of a file name that is not UTF-8."""
    valid = text.encode("utf-8", "backslashreplace").decode()
    return html.escape(valid).replace("$", "<span>$</span>")
