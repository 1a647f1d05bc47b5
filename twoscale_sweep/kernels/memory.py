"""Memory for results.

A fresh page must be zeroed by the system, which costs a third as much as solving for its values.
So a few large buffers are kept once their results are dropped, for a loop's next call to use.
"""

import math
import weakref
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HUGE_PAGE = 2**21
_KEPT_SIZES = (2**22, 2**24)

_spare: deque[NDArray[np.uint8]] = deque(maxlen=8)


def allocate(shape: list[int], dtype: str) -> NDArray[Any]:
    """Return an uninitialised array."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if not _KEPT_SIZES[0] <= size <= _KEPT_SIZES[1]:
        return np.empty(shape, dtype)
    buffer = _take(size)
    # Through a memoryview, this array is the base of all later views, and outlives them.
    owner = np.frombuffer(buffer.data, dtype)
    weakref.finalize(owner, _spare.append, buffer).atexit = False
    return owner.reshape(shape)


def _take(size: int) -> NDArray[np.uint8]:
    with suppress(IndexError):
        for _ in range(len(_spare)):
            buffer = _spare.popleft()
            if buffer.size == size:
                return buffer
            _spare.append(buffer)
    # Starting on a huge page keeps the ends from faulting in 4 kB at a time.
    block = np.empty(size + _HUGE_PAGE, np.uint8)
    start = -block.ctypes.data % _HUGE_PAGE
    return block[start : start + size]
