"""The network's layers in compiled code, which is twice as quick as BLAS on matrices so narrow."""

from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from wavemend.detect.clicks.marker.errors import Singles
from wavemend.detect.clicks.marker.network import Layer
from wavemend.dsp.compiled import compiled

# A block of sums that stays in the processor's vector registers.
_ROWS, _COLUMNS = 6, 32 if "+avx512f" in get_host_cpu_features() else 16


class CompiledLayer:
    """Maps (frames, inputs) to (frames, outputs). Beyond both ends lie zeros."""

    def __init__(self, layer: Layer, weight: Singles, bias: Singles) -> None:
        """`weight` is (outputs, taps · inputs)."""
        spare = -layer.outputs % _COLUMNS
        panels = np.pad(weight, ((0, spare), (0, 0)))
        panels = panels.reshape(len(panels) // _COLUMNS, _COLUMNS, -1, layer.inputs)
        self._panels = np.ascontiguousarray(panels.transpose(0, 2, 3, 1))
        self._biases = np.tile(np.pad(bias, (0, spare)), _ROWS)
        self._layer = layer

    def __call__(self, frames: Singles) -> Singles:
        result = _run(frames.ravel(), self._panels, self._biases, self._layer.dilation)
        return result.reshape(len(frames), -1)[:, : self._layer.outputs]


@compiled
def _run(values: Singles, panels: Singles, biases: Singles, dilation: int) -> Singles:
    """The frames lie end to end, so that each loop is long enough to vectorise."""
    taps, inputs, outputs = panels.shape[1], panels.shape[2], len(panels) * _COLUMNS
    count = len(values) // inputs
    result = np.empty(count * outputs, np.float32)
    block, sums = np.empty((taps, _ROWS * inputs), np.float32), np.empty(len(biases), np.float32)
    for first in range(0, count, _ROWS):
        for tap in range(taps):
            start = (first + (tap - 1) * dilation) * inputs
            low, high = max(0, -start), min(_ROWS * inputs, len(values) - start)
            if high - low < _ROWS * inputs:
                block[tap] = 0
            for i in range(high - low):  # Unsigned indices need no wrapping.
                block[tap, np.uint64(low + i)] = values[np.uint64(start + low + i)]
        for panel in range(len(panels)):
            _multiply(block, panels, panel, sums)
        for i in range(min(_ROWS, count - first) * outputs):
            at, total = np.uint64(first * outputs + i), sums[i] + biases[i]
            result[at] = values[at] + max(total, np.float32(0)) if dilation else total
    return result


@cast(Any, intrinsic)  # Callers leave out the first argument.
def _multiply(_: Any, block: Any, panels: Any, panel: Any, sums: Any) -> Any:
    """Set one panel's columns of `sums` to Σ block[tap] @ panels[panel, tap].

    It is written in LLVM's vectors, since Numba would keep the sums in memory.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, index = ir.VectorType(ir.FloatType(), _COLUMNS), cgutils.intp_t
        everywhere = ir.VectorType(cgutils.int32_t, _COLUMNS)(None)
        source, weights, target = (
            context.make_array(signature.args[at])(context, builder, arguments[at])
            for at in (0, 1, 3)
        )
        count, taps, inputs, _ = cgutils.unpack_tuple(builder, weights.shape)

        def locate(array: Any, shape: list[Any], place: list[Any], kind: Any) -> Any:
            offset = index(0)
            for size, at in zip(shape, place, strict=True):
                offset = builder.add(builder.mul(offset, size), at)
            return builder.gep(builder.bitcast(array.data, kind.as_pointer()), [offset])

        totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(_ROWS)]
        with cgutils.loop_nest(builder, [taps, inputs], index) as (tap, i):
            where = locate(weights, [count, taps, inputs], [arguments[2], tap, i], vector)
            weight = builder.load(where, align=4)
            for row, total in enumerate(totals):
                shape, place = [taps, index(_ROWS), inputs], [tap, index(row), i]
                value = builder.load(locate(source, shape, place, vector.element))
                lane = builder.insert_element(vector(None), value, index(0))
                lanes = builder.shuffle_vector(lane, lane, everywhere)
                product = builder.fmul(lanes, weight, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for row, total in enumerate(totals):
            where = locate(target, [index(_ROWS), count], [index(row), arguments[2]], vector)
            builder.store(builder.load(total), where, align=4)

    return types.none(block, panels, types.intp, sums), generate
