"""Weights, and the files that hold them, made without PyTorch and without safetensors."""

import io
import json
import pickle
import sys
import zipfile
from collections import OrderedDict
from types import ModuleType
from unittest import mock

import numpy as np

from floatcomp.container import dtypes

BFLOAT16 = dtypes.parse("bfloat16")  # a stand-in if ml_dtypes is missing
_CODES = {"<f4": "F32", "<f8": "F64", "<f2": "F16", "<i8": "I64", "|b1": "BOOL", "|u1": "U8"}
_CODES |= {"<bfloat16": "BF16", "|float8_e4m3fn": "F8_E4M3", "|float8_e5m2": "F8_E5M2"}
_STORAGES = {"<f4": "Float", "<f2": "Half", "<i8": "Long", "<bfloat16": "BFloat16"}


def cast(values, dtype):
    """Bfloat16 by cutting float32 in half, which needs no library."""
    if dtype == "bfloat16":
        return (values.astype("f4").view("u4") >> 16).astype("u2").view(BFLOAT16)
    return values.astype(dtypes.parse(dtype))


def weights(*shape, dtype="f4", seed=0, drift=0.0):
    """With a `drift`, the same weights after some more training."""
    values = np.random.default_rng(seed).normal(0, 0.05, shape)
    return cast(values + np.random.default_rng(seed + 99).normal(0, drift, shape), dtype)


def model(dtype="f4", drift=0.0, width=96):
    shapes = {"embed": (200, width), "layer.0.weight": (width, width), "layer.0.bias": (width,)}
    return {
        name: weights(*shape, dtype=dtype, seed=seed, drift=drift)
        for seed, (name, shape) in enumerate(shapes.items())
    }


def safetensors(tensors, metadata=None, edit=lambda header: None):
    header, at = {"__metadata__": metadata} if metadata else {}, 0
    for name, values in tensors.items():
        code, offsets = _CODES[dtypes.to_text(values.dtype)], [at, at := at + values.nbytes]
        header[name] = {"dtype": code, "shape": values.shape, "data_offsets": offsets}
    edit(header)
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    return len(text).to_bytes(8, "little") + text + b"".join(a.tobytes() for a in tensors.values())


def pytorch(state, protocol=2, compression=zipfile.ZIP_STORED):
    """As `torch.save` writes any object, with NumPy's arrays for tensors."""
    torch, utils, storages = ModuleType("torch"), ModuleType("torch._utils"), {}

    def named(module, name):
        return vars(module).setdefault(name, type(name, (), {"__module__": module.__name__}))

    class Storage:
        def __init__(self, values):
            self.values = values

    class Pickler(pickle.Pickler):
        def persistent_id(self, item):
            if not isinstance(item, Storage):
                return None
            key = storages.setdefault(id(item.values), (str(len(storages)), item.values))[0]
            kind = _STORAGES.get(dtypes.to_text(item.values.dtype), "Untyped")
            return "storage", named(torch, f"{kind}Storage"), key, "cpu", item.values.size

        def reducer_override(self, item):
            if not isinstance(item, np.ndarray):
                return NotImplemented
            strides = tuple(step // item.itemsize for step in item.strides)
            arguments = Storage(item), 0, item.shape, strides, False, OrderedDict()
            if dtypes.to_text(item.dtype) in _STORAGES:
                return named(utils, "_rebuild_tensor_v2"), arguments
            name = dtypes.to_text(item.dtype)[1:]
            return named(utils, "_rebuild_tensor_v3"), (*arguments, named(torch, name))

    with mock.patch.dict(sys.modules, {"torch": torch, "torch._utils": utils}):
        Pickler(described := io.BytesIO(), protocol).dump(state)
    members = {"data.pkl": described.getvalue(), "byteorder": b"little"}
    members |= {f"data/{key}": values.tobytes("A") for key, values in storages.values()}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(f"model/{name}"), data, compression)
    return buffer.getvalue()
