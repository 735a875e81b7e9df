"""An array under adaptive prediction, repeats and contexts, mixed bit by bit."""

from typing import Any

import numpy as np

from floatcomp import _budget, kernels
from floatcomp.codecs.adaptive import survey
from floatcomp.codecs.adaptive.settings import CONTEXT_ORDER, ModelSettings
from floatcomp.codecs.float_formats import FORMATS, from_ordered_bits, ordered_bits
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.numeric.plain import stored

ID = 48


def encode(values: np.ndarray, holes: np.ndarray | None = None) -> bytes:
    """Code a C-contiguous array of integers or floats, but for the places where `holes` is set."""
    holes = holes.reshape(-1) if holes is not None and holes.any() else None
    if values.size < 2 or (holes is not None and holes.all()):
        return stored.encode(values)
    flat = values.reshape(-1)
    keys = ordered_bits(flat) if values.dtype.kind == "f" else flat.astype(np.int64)
    settings = survey.choose(values, keys, holes)
    coder = kernels.entropy.range_coder.new_encoder(values.nbytes)
    _code(coder, settings, keys, holes, values.itemsize)
    data = kernels.entropy.range_coder.finish(coder)
    if data is None or len(fields := settings.pack() + data) >= values.nbytes:
        return stored.encode(values)
    return write_node(ID, fields)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    """Fill `out`, leaving anything at the holes that `encode` was given."""
    settings, holes = ModelSettings.unpack(node.fields, out.size, out.itemsize), context.holes
    if settings.holes and holes is None:
        raise node.error("it has holes, but no mask stands above it")
    _budget.spend(out.size * _budget.MIXED_VALUE_BYTES)
    keys = np.zeros(out.size, np.int64)
    coder = kernels.entropy.range_coder.new_decoder(node.fields.rest())
    _code(coder, settings, keys, holes if settings.holes else None, out.itemsize)
    out.reshape(-1)[:] = from_ordered_bits(keys, out.dtype) if settings.floats else keys


def describe(node: Node) -> str:
    settings = ModelSettings.unpack(node.fields, 2**63, 8)
    count = len(settings.lags)
    words = f"predicted adaptively from {count} neighbour{'s' * (count > 1)}"
    if settings.table:
        words += f" in each of {settings.row} columns"
    return words + (", mixed contexts" if len(settings.contexts) > 1 else "")


def _code(
    coder: Any, settings: ModelSettings, keys: np.ndarray, holes: np.ndarray | None, itemsize: int
) -> None:
    mantissa = FORMATS[itemsize].mantissa_bits if settings.floats else 0
    infinite = (1 << 8 * itemsize - 1 - mantissa) - 1
    line = kernels.adaptive.number_line.NumberLine(mantissa, settings.origin, infinite)
    classes = settings.edge_classes(keys.size)
    if holes is not None:
        classes[holes.reshape(-1)] = kernels.adaptive.array_model.HOLE
    contexts = np.zeros((len(settings.contexts), CONTEXT_ORDER), np.int64)
    for padded, context in zip(contexts, settings.contexts, strict=True):
        padded[: len(context)] = context
    lags, row, table = settings.error_lags() + settings.lags, settings.row, settings.table
    slab = 1 << kernels.adaptive.match_model.POSITION_BITS  # bounds the memory of a model
    for start in range(0, keys.size, slab):
        part = slice(start, start + slab)
        size = keys[part].size
        model = kernels.adaptive.array_model.new_model(
            size, settings.limits, settings.spike, contexts, row if table else 1
        )
        forecast = kernels.adaptive.forecast.new_forecast(size, row, table, settings.classes, lags)
        matcher = kernels.adaptive.match_model.new_match_model(size)
        kernels.adaptive.array_model.code(
            coder, model, line, forecast, matcher, keys[part], classes[part]
        )
