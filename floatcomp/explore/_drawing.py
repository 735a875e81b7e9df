"""What the plots share. Matplotlib is imported only when something is drawn."""

from typing import Any

from floatcomp import _extras

# Told apart with any colour vision.
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#e69f00", "#009e73", "#777777"


def matplotlib(module: str) -> Any:
    return _extras.load(f"matplotlib.{module}", "plot", "plotting")


def axes(ax: Any, title: str, x: str, y: str, height: float = 3.6) -> Any:
    """Label `ax`, or the axes of a new figure."""
    if ax is None:
        ax = matplotlib("pyplot").subplots(figsize=(8, height), layout="constrained")[1]
    ax.set_title(plain(title), loc="left", fontsize="medium")
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Any) -> None:
    """Below the axes, where it hides nothing."""
    shift = matplotlib("transforms").ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
    place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + shift}
    ax.legend(loc="upper center", ncols=4, frameon=False, **place)


def plain(text: str, most: int = 90) -> str:
    """Text from the data, cut to length, and not to be read as a formula."""
    text = "".join(each if each.isprintable() else "?" for each in text[: most + 1])
    return (text if len(text) <= most else f"{text[: most - 1]}\u2026").replace("$", r"\$")
