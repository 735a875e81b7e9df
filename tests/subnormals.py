"""Flush-to-zero, as a library built with -ffast-math sets it, and data that it would change."""

import contextlib
import functools
import platform
import sys
import threading

import numpy as np

from tests.made_arrays import make
from tests.samples import ms_files, ragged
from tests.samples.records import records

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
CAN_FLUSH = _IS_X86 or platform.machine().lower() in ("arm64", "aarch64")


@functools.cache
def _switch():
    from llvmlite import ir
    from numba import njit, types
    from numba.core import cgutils
    from numba.extending import intrinsic

    @intrinsic
    def set_flushing(_, on):
        def generate(context, builder, signature, arguments):
            def word(when_on, when_off, size):
                return builder.select(
                    arguments[0], ir.IntType(size)(when_on), ir.IntType(size)(when_off)
                )

            if _IS_X86:  # MXCSR: its default, with the bits FTZ and DAZ
                slot = cgutils.alloca_once_value(builder, word(0x9FC0, 0x1F80, 32))
                kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
                load = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr")
                builder.call(load, [builder.bitcast(slot, cgutils.voidptr_t)])
            else:  # FPCR: the bit FZ does both
                kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
                builder.asm(kind, "msr fpcr, $0", "r", [word(1 << 24, 0, 64)], side_effect=True)
            return context.get_dummy_value()

        return types.none(types.boolean), generate

    return njit("void(boolean)")(lambda on: set_flushing(on))


def is_flushing(least_normal=sys.float_info.min):
    return least_normal / 2 == 0


@contextlib.contextmanager
def flushing():
    """Subnormal operands and results count as zero, in this thread and in those that start."""
    switch = _switch()

    def in_new_thread(*_):  # Windows does not hand the mode down
        sys.setprofile(None)
        switch(True)

    threading.setprofile(in_new_thread)
    switch(True)
    try:
        assert is_flushing()
        yield
    finally:
        switch(False)
        threading.setprofile(None)


def shrunk(values, binades):
    """Scaled so that the largest lies this many powers of two above the least normal number."""
    limits = np.finfo(values.dtype)
    top = np.frexp(np.abs(values[np.isfinite(values)]).max())[1]
    return np.ldexp(values, limits.minexp - top + binades)


def sprinkled(values):
    """With a subnormal of either sign at every 37th place."""
    words = values.view(f"u{values.itemsize}").copy()
    chosen = words.reshape(-1)[::37]
    chosen[:] = 1 + 977 * np.arange(chosen.size) % 1000
    chosen[::2] |= 1 << 8 * values.itemsize - 1
    return words.view(values.dtype)


def single_subnormals(values):
    """Normal as float64, but subnormal when narrowed to float32."""
    return shrunk(values.astype("f4"), 1).astype("f8")


CHANGES = {
    "subnormal": functools.partial(shrunk, binades=-2),
    "partly subnormal": functools.partial(shrunk, binades=3),
    "subnormal steps": functools.partial(shrunk, binades=14),
    "sprinkled": sprinkled,
    "widened subnormals": single_subnormals,
}


def array(kind, change, shape=(66, 70)):
    return CHANGES[change](make(kind, shape))


def sums(change, dtype):
    a, b = CHANGES[change](make("noise", (2, 600)).astype(dtype))
    return records(a=a, b=b, c=a + b, d=a, e=2 * b)


def scans(kind, change, column):
    """Lengths, positions and heights, one of which is changed."""
    made = ragged.centroids(12, 40) if kind == "centroids" else ragged.profile(kind, 2, 20)
    return [CHANGES[change](part) if k == column else part for k, part in enumerate(made)]


def run(change):
    """An mzML file, whose base peaks and ranges are derived from such values."""
    made = ms_files.make_scans(8, 20)
    for scan in made:
        name = "mz" if scan.number % 2 else "intensity"
        setattr(scan, name, CHANGES[change](getattr(scan, name)).astype("f4"))
    return ms_files.mzml(made)
