"""Run a list of steps over broadcast arrays, each step on only the dimensions it depends on.

Steps that share their dimensions form a stage, and run fused, a tile at a time. So on a grid the
rotor model is evaluated once for each C_T, and on scattered points nothing but the results is
written to memory.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import tiles
from .loops import Loop, address_of

Array = NDArray[Any]


@dataclass(frozen=True)
class Step:
    """A loop, with the names of the values that it reads and writes."""

    loop: Loop
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


@dataclass(frozen=True)
class _Stage:
    axes: tuple[int, ...]
    reads: list[str]
    keeps: list[str]
    n_scratch: int
    code: tiles.Integers


def needed_steps(steps: Iterable[Step], wanted: Iterable[str]) -> list[Step]:
    """Drop the steps that no wanted value depends on."""
    needed, kept = set(wanted), []
    for step in reversed(list(steps)):
        if needed.intersection(step.outputs):
            kept.append(step)
            needed.update(step.inputs)
    return kept[::-1]


def propagate(
    steps: Iterable[Step], marks: Mapping[str, frozenset[Any]]
) -> dict[str, frozenset[Any]]:
    """Give each step's outputs all the marks, such as dimensions, of its inputs."""
    spread = dict(marks)
    for step in steps:
        joined = frozenset().union(*(spread.get(name, ()) for name in step.inputs))
        spread.update(dict.fromkeys(step.outputs, joined))
    return spread


@dataclass
class Program:
    """Steps, and the dtype of each value to return. `curves` are passed whole to every point."""

    steps: list[Step]
    results: dict[str, str]
    curves: dict[str, Array] = field(default_factory=dict)
    _schedules: dict[Any, list[_Stage]] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # Schedules hold addresses of machine code, which mean nothing in another process.
        return Program, (self.steps, self.results, self.curves)

    def run(self, operands: Mapping[str, Array]) -> dict[str, Array]:
        """Evaluate on arrays of one rank, each with length 1 where it is broadcast."""
        values = {name: _readable(array) for name, array in operands.items()}
        shape = np.broadcast_shapes(*{array.shape for array in values.values()})
        for stage in self._schedule(values):
            extent = [length if axis in stage.axes else 1 for axis, length in enumerate(shape)]
            for name in stage.keeps:
                values[name] = np.empty(extent, self.results.get(name, "float64"))
            if 0 not in extent:
                self._run_stage(stage, shape, values)
        return {name: values[name] for name in self.results}

    def _schedule(self, operands: Mapping[str, Array]) -> list[_Stage]:
        key = tuple((name, tuple([n != 1 for n in a.shape])) for name, a in operands.items())
        if key not in self._schedules:
            given = {name: frozenset(np.flatnonzero(varies).tolist()) for name, varies in key}
            axes_of = propagate(self.steps, given)
            groups: dict[frozenset[int], list[Step]] = {}
            for step in self.steps:
                groups.setdefault(axes_of[step.outputs[0]], []).append(step)
            # A step's inputs vary on a subset of its own axes, so fewer axes come first.
            self._schedules[key] = [
                self._stage(axes, groups[axes]) for axes in sorted(groups, key=len)
            ]
        return self._schedules[key]

    def _stage(self, axes: frozenset[int], steps: list[Step]) -> _Stage:
        made = [name for step in steps for name in step.outputs]
        reads = list(dict.fromkeys(n for step in steps for n in step.inputs if n not in made))
        used_elsewhere = {n for step in self.steps if step not in steps for n in step.inputs}
        keeps = [name for name in made if name in used_elsewhere or name in self.results]
        rows = [*reads, *keeps, *(name for name in made if name not in keeps)]
        code = []
        for step in steps:
            names = step.inputs + step.outputs
            code += [address_of(step.loop), len(names), *map(rows.index, names)]
        return _Stage(
            tuple(sorted(axes)), reads, keeps, len(made) - len(keeps), np.array(code, np.int64)
        )

    def _run_stage(self, stage: _Stage, shape: tuple[int, ...], values: dict[str, Array]) -> None:
        names = stage.reads + stage.keeps
        varying = {n: values[n] for n in names if n not in self.curves and values[n].size > 1}
        extent, strides = _merge_axes(stage.axes, shape, varying)
        flat = [0] * len(extent)
        table = []
        for name in names:
            if name in self.curves:
                table.append([tiles.WHOLE, self.curves[name].ctypes.data, *flat])
                continue
            array = values[name]
            if name in varying:
                whole = array.flags.c_contiguous and 0 not in strides[name]
                kind = tiles.CONTIGUOUS if whole else tiles.STRIDED
            else:
                kind = tiles.CONTIGUOUS if name in stage.keeps else tiles.CONSTANT
            table.append([kind, array.ctypes.data, *strides.get(name, flat)])
        table += [[tiles.SCRATCH, 0, *flat]] * stage.n_scratch
        tiles.walk(extent, table, stage.code)


def _readable(array: Array) -> Array:
    """Return native, aligned float64; strides are left as they are."""
    ready = array.dtype == np.float64 and array.flags.aligned
    return array if ready else array.astype(np.float64)


def _merge_axes(
    axes: tuple[int, ...], shape: tuple[int, ...], arrays: dict[str, Array]
) -> tuple[list[int], dict[str, list[int]]]:
    """Join neighbouring axes that every array steps through evenly, for longer inner runs."""
    extent: list[int] = []
    strides: dict[str, list[int]] = {name: [] for name in arrays}
    for axis in axes:
        steps = {n: a.strides[axis] if a.shape[axis] > 1 else 0 for n, a in arrays.items()}
        if extent and all(strides[n][-1] == step * shape[axis] for n, step in steps.items()):
            extent[-1] *= shape[axis]
            for name, step in steps.items():
                strides[name][-1] = step
        else:
            extent.append(shape[axis])
            for name, step in steps.items():
                strides[name].append(step)
    return extent or [1], strides
