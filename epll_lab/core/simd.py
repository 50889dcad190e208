"""Two vector building blocks for numba kernels, in LLVM's portable vector types.

Numba vectorises simple loops, but will not keep a tile of a matrix product in registers. That is
worth several times the speed, so the tile is spelled out here. All arrays are C-contiguous
float32, except `rows`, which is int32. Nothing is bounds-checked.

Numba's cache does not notice edits to this file: delete the `__pycache__` folders after one.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epll_lab.core.arrays import Array

LANES = 8
TILE_ROWS = 4
# 4 × 3 sums, 3 loaded vectors and 1 broadcast fill the 16 registers of AVX2 exactly.
MAX_TILE_BLOCKS = 3

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)
_INT32 = ir.IntType(32)
# Callers omit an intrinsic's first parameter, which a type checker cannot know.
_inlined: Any = intrinsic


def padded_length(length: int) -> int:
    """Round `length` up to whole vectors."""
    return -(-length // LANES) * LANES


def pack_columns(matrices: Array) -> Array:
    """Rearrange (n, rows, columns) into (n, blocks, rows, LANES), padding with zeros."""
    count, rows, columns = matrices.shape
    padded = np.zeros((count, rows, padded_length(columns)), np.float32)
    padded[:, :, :columns] = matrices
    return np.ascontiguousarray(padded.reshape(count, rows, -1, LANES).transpose(0, 2, 1, 3))


class _Emitter:
    """Writes vector instructions that act on the arguments of an intrinsic."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self._types = dict(zip(map(id, values), signature.args, strict=True))

    def index(self, value: Any) -> Any:
        """A Python int, an integer argument or a computed index, as a machine word."""
        if isinstance(value, int):
            return self.context.get_constant(types.intp, value)
        return self.context.cast(
            self.builder, value, self._types.get(id(value), types.intp), types.intp
        )

    def plus(self, left: Any, right: Any) -> Any:
        return self.builder.add(self.index(left), self.index(right))

    def lanes_before(self, block: Any) -> Any:
        return self.builder.mul(self.index(block), self.index(LANES))

    def address(self, array: Any, *indices: Any) -> Any:
        kind = self._types[id(array)]
        view = self.context.make_array(kind)(self.context, self.builder, array)
        where = [self.index(i) for i in indices]
        return cgutils.get_item_pointer(self.context, self.builder, kind, view, where)

    def _vector_address(self, array: Any, *indices: Any) -> Any:
        return self.builder.bitcast(self.address(array, *indices), _VECTOR.as_pointer())

    def load(self, array: Any, *indices: Any) -> Any:
        return self.builder.load(self._vector_address(array, *indices), align=4)

    def store(self, vector: Any, array: Any, *indices: Any) -> None:
        self.builder.store(vector, self._vector_address(array, *indices), align=4)

    def broadcast(self, array: Any, *indices: Any) -> Any:
        scalar = self.builder.load(self.address(array, *indices))
        first = self.builder.insert_element(_ZEROS, scalar, _INT32(0))
        return self.shuffle(first, [0] * LANES)

    def shuffle(self, vector: Any, lanes: list[int]) -> Any:
        order = ir.Constant(ir.VectorType(_INT32, len(lanes)), lanes)
        return self.builder.shuffle_vector(vector, vector, order)

    def new_sum(self) -> Any:
        return cgutils.alloca_once_value(self.builder, _ZEROS)

    def add_product(self, total: Any, left: Any, right: Any) -> None:
        # "contract" fuses the two wherever the processor has a multiply-add.
        product = self.builder.fmul(left, right, flags=["contract"])
        updated = self.builder.fadd(self.builder.load(total), product, flags=["contract"])
        self.builder.store(updated, total)

    def add_lanes(self, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low, high = list(range(half)), list(range(half, 2 * half))
            vector = self.builder.fadd(self.shuffle(vector, low), self.shuffle(vector, high))
        return self.builder.extract_element(vector, _INT32(0))


def _emit_tile(emit: _Emitter, arguments: Any, block: Any, width: int) -> None:
    """The part of `multiply_rows` that makes `width` vectors of each row, from `block` on."""
    left, rows, first, packed, matrix, _, depth, out = arguments
    builder = emit.builder
    row_numbers = [
        builder.sext(builder.load(emit.address(rows, emit.plus(first, i))), cgutils.intp_t)
        for i in range(TILE_ROWS)
    ]
    blocks = [emit.plus(block, j) for j in range(width)]
    sums = [[emit.new_sum() for _ in blocks] for _ in row_numbers]
    with cgutils.for_range(builder, emit.index(depth)) as loop:
        vectors = [emit.load(packed, matrix, b, loop.index, 0) for b in blocks]
        for row, row_sums in zip(row_numbers, sums, strict=True):
            factor = emit.broadcast(left, row, loop.index)
            for total, vector in zip(row_sums, vectors, strict=True):
                emit.add_product(total, factor, vector)
    for i, row_sums in enumerate(sums):
        for total, b in zip(row_sums, blocks, strict=True):
            emit.store(builder.load(total), out, i, emit.lanes_before(b))


@_inlined
def multiply_rows(
    typer: Any,
    left: Any,
    rows: Any,
    first: Any,
    packed: Any,
    matrix: Any,
    columns: Any,
    depth: Any,
    out: Any,
) -> Any:
    """``out[:, :columns] = left[rows[first:first + TILE_ROWS], :depth] @ M[:depth, :columns]``.

    M is the matrix that `pack_columns` made into ``packed[matrix]``. `columns` is rounded up to
    whole vectors.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emit = _Emitter(context, builder, signature, values)
        blocks = builder.sdiv(emit.plus(values[5], LANES - 1), emit.index(LANES))
        done = cgutils.alloca_once_value(builder, emit.index(0))
        choose, finish = builder.append_basic_block(), builder.append_basic_block()
        wide = builder.append_basic_block()
        builder.branch(choose)
        builder.position_at_end(choose)
        block = builder.load(done)
        switch = builder.switch(builder.sub(blocks, block), wide)
        switch.add_case(emit.index(0), finish)
        # Four blocks go as 2 + 2: a lone block has too few sums to hide the adder's latency.
        for width, remainders in ((1, [1]), (2, [2, 4]), (MAX_TILE_BLOCKS, [])):
            case = builder.append_basic_block() if remainders else wide
            for remainder in remainders:
                switch.add_case(emit.index(remainder), case)
            builder.position_at_end(case)
            _emit_tile(emit, values, block, width)
            builder.store(emit.plus(block, width), done)
            builder.branch(choose)
        builder.position_at_end(finish)

    return types.void(left, rows, first, packed, matrix, columns, depth, out), generate


@_inlined
def weighted_squares(
    typer: Any, values: Any, row: Any, weights: Any, weight_row: Any, columns: Any
) -> Any:
    """``sum(weights[weight_row, :columns] * values[row, :columns] ** 2)``, in whole vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(context, builder, signature, arguments)
        values, row, weights, weight_row, columns = arguments
        total = emit.new_sum()
        span = emit.index(0), emit.index(columns), emit.index(LANES)
        with cgutils.for_range_slice(builder, *span) as (column, _):
            vector = emit.load(values, row, column)
            weighted = builder.fmul(vector, emit.load(weights, weight_row, column))
            emit.add_product(total, weighted, vector)
        return emit.add_lanes(builder.load(total))

    return types.float32(values, row, weights, weight_row, columns), generate
