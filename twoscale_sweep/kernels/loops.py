"""Turn a scalar function into a compiled loop over one tile of points.

A loop has the C signature `void(int64 *rows, int64 count)`. `rows` holds the address of each
input row, then of each output row. The loop is written in LLVM's IR because that is the only way
to ask for interleaving, which hides the latency of divisions and square roots.
"""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from ..theory.curves import Curve
from .cache import compile_cached

Scalar = Callable[..., Any]

_INTERLEAVE = 4


@cache
def parameters_of(function: Scalar) -> dict[str, Any]:
    """Return the annotation of each parameter, by name."""
    return {name: p.annotation for name, p in inspect.signature(function).parameters.items()}


@dataclass(frozen=True)
class Loop:
    """A scalar function, applied to every point.

    `rescue`, if given, computes the outputs again wherever the first came out as NaN.
    `models` binds parameters that are themselves functions, at compile time.
    """

    function: Scalar
    rescue: Scalar | None = None
    models: tuple[tuple[str, Scalar], ...] = ()

    @property
    def parameters(self) -> list[str]:
        """The names of the input rows, in order."""
        merged = parameters_of(self.function) | (parameters_of(self.rescue) if self.rescue else {})
        return [name for name in merged if name not in dict(self.models)]

    @property
    def name(self) -> str:
        parts = (self.function, self.rescue, *(model for _, model in self.models))
        full = " ".join(f"{part.__module__}.{part.__name__}" for part in parts if part)
        return f"{self.function.__name__}_{hashlib.sha256(full.encode()).hexdigest()[:10]}"


class _Emitter:
    """Writes the IR of one loop."""

    def __init__(self, loop: Loop, context: Any, builder: Any, rows: Any) -> None:
        self.loop, self.context, self.builder, self.rows = loop, context, builder, rows
        self.inputs = {
            name: self._row(position, types.float64)
            for position, name in enumerate(loop.parameters)
        }
        result = self._resolve(loop.function)[1].return_type
        self.output_types = list(result) if isinstance(result, types.BaseTuple) else [result]
        self.outputs = [
            self._row(len(self.inputs) + position, kind)
            for position, kind in enumerate(self.output_types)
        ]

    def _row(self, position: int, kind: Any) -> Any:
        address = self.builder.load(self.builder.gep(self.rows, [cgutils.intp_t(position)]))
        return self.builder.inttoptr(address, self.context.get_value_type(kind).as_pointer())

    def _resolve(self, function: Scalar) -> tuple[Any, Any]:
        typing, models = self.context.typing_context, dict(self.loop.models)
        kinds = [
            typing.resolve_value_type(models[name])
            if name in models
            else (types.CPointer(types.float64) if annotation is Curve else types.float64)
            for name, annotation in parameters_of(function).items()
        ]
        callee = typing.resolve_value_type(function)
        return callee, typing.resolve_function_type(callee, tuple(kinds), {})

    def _apply(self, function: Scalar, index: Any) -> list[Any]:
        builder, arguments = self.builder, []
        for name, annotation in parameters_of(function).items():
            if name not in self.inputs:
                arguments.append(self.context.get_dummy_value())
            elif annotation is Curve:
                arguments.append(self.inputs[name])
            else:
                arguments.append(builder.load(builder.gep(self.inputs[name], [index])))
        result = self.context.get_function(*self._resolve(function))(builder, arguments)
        values = cgutils.unpack_tuple(builder, result) if len(self.outputs) > 1 else [result]
        for row, value in zip(self.outputs, values, strict=True):
            builder.store(value, builder.gep(row, [index]))
        return values

    def _interleave_hint(self) -> Any:
        module = self.builder.module
        hint = module.add_metadata(["llvm.loop.interleave.count", cgutils.int32_t(_INTERLEAVE)])
        # LLVM knows a loop's properties by a node whose first operand is the node itself.
        node = ir.MDValue(module, [], name=str(len(module.metadata)))
        node.operands = (node, hint)
        return node

    def emit(self, count: Any) -> None:
        builder = self.builder
        any_nan = cgutils.alloca_once_value(builder, cgutils.false_bit)
        with cgutils.for_range(builder, count) as point:
            first = self._apply(self.loop.function, point.index)[0]
            if self.loop.rescue:
                is_nan = builder.fcmp_unordered("uno", first, first)
                builder.store(builder.or_(builder.load(any_nan), is_nan), any_nan)
            latch = builder.block
        latch.terminator.set_metadata("llvm.loop", self._interleave_hint())
        if self.loop.rescue:
            with builder.if_then(builder.load(any_nan)), cgutils.for_range(builder, count) as point:
                first = builder.load(builder.gep(self.outputs[0], [point.index]))
                with builder.if_then(builder.fcmp_unordered("uno", first, first)):
                    self._apply(self.loop.rescue, point.index)


def _entry(rows: Any, count: int) -> None:
    loop_body(rows, count)  # type: ignore[name-defined]  # noqa: F821


def build_loop(loop: Loop, cache: bool = False) -> Any:
    """Compile a loop to a numba `cfunc`."""

    @intrinsic
    def loop_body(typing_context: Any, rows: Any, count: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            _Emitter(loop, context, builder, arguments[0]).emit(arguments[1])
            return context.get_dummy_value()

        return types.void(rows, count), emit

    # The body is a global, not a closure: numba keys its cache on a closure's pickle, and an
    # intrinsic pickles differently in every process.
    entry = FunctionType(_entry.__code__, {"loop_body": loop_body, "__name__": __name__})
    entry.__qualname__ = loop.name
    signature = types.void(types.CPointer(types.int64), types.int64)
    return numba.cfunc(signature, cache=cache, error_model="numpy")(entry)


_compiled: dict[Loop, Any] = {}


def address_of(loop: Loop) -> int:
    """Return the address of a loop's machine code, compiling it on first use."""
    with global_compiler_lock:
        if loop not in _compiled:
            _compiled[loop] = compile_cached(loop.name, partial(build_loop, loop))
    return int(_compiled[loop].address)
