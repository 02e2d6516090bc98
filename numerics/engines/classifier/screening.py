"""Run the generated screen over points: a box of neighbours at once, and else one by one."""

from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from numerics.compile.screen import BLOCK
from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import call, inner, kernel, read_float
from numerics.core.points import PARAMETER, Points, address_of

Codes = NDArray[np.unsignedinteger]
Marks = NDArray[np.bool_]

SCREEN_CODES = 256
_RUN = 256
_FEW_LEFT = 4096


class _Output(NamedTuple):
    codes: Codes
    seen: Marks  # which codes were given
    left: Integers  # the first points that got none


class _Scratch(NamedTuple):
    values: Floats  # this and the next two have a row for each parameter
    centres: Floats
    radii: Floats
    bits: Floats  # the stable communities of each box, and of each point
    known: Integers  # each parameter's last stretch, which an axis repeats on every row


def run_screen(
    screen: ModuleType, points: Points, start: int, codes: Codes
) -> tuple[Marks, Integers]:
    """Fill `codes` from point `start` on. Returns which codes were given, and where 0 was."""
    boxes = screen.boxes.address if screen.boxes else 0
    values = np.repeat(points.vector[:, None], BLOCK, axis=1)
    known = np.full((len(points.layout), 2), -1)
    scratch = _Scratch(values, values.copy(), np.zeros_like(values), np.zeros((2, BLOCK)), known)
    seen = np.zeros(SCREEN_CODES, dtype=np.bool_)
    left, single = np.empty(_FEW_LEFT, dtype=np.int64), screen.points.address
    count = _screen_points(single, boxes, points.layout, start, _Output(codes, seen, left), scratch)
    return seen, left[:count] if count <= _FEW_LEFT else np.flatnonzero(codes == 0)


@inner
def _fill(array: Codes | Floats, value: float) -> None:
    for i in range(len(array)):
        array[i] = value


@inner
def _copy(address: int, stride: int, values: Floats) -> None:
    # Constant strides let LLVM vectorise the two usual cases.
    if stride == 0:
        _fill(values, read_float(address, 0))
    elif stride == 8:
        for i in range(len(values)):
            values[i] = read_float(address, i)
    else:
        for i in range(len(values)):
            values[i] = read_float(address + i * stride, 0)


@inner
def _enclose(address: int, stride: int, size: int, centres: Floats, radii: Floats) -> None:
    """Describe each box of a stretch of values by its centre and radius."""
    for box in range((size + BLOCK - 1) // BLOCK):
        low = high = read_float(address + box * BLOCK * stride, 0)
        if stride:
            for i in range(box * BLOCK + 1, min(size, (box + 1) * BLOCK)):
                value = read_float(address + i * stride, 0)
                low, high = min(low, value), max(high, value)
        centres[box] = 0.5 * (low + high)
        radii[box] = max(high - centres[box], centres[box] - low)


@kernel
def _screen_points(
    points: int, boxes: int, layout: Integers, start: int, output: _Output, scratch: _Scratch
) -> int:
    """Give a code to each box of points that is clear, and else to each point in it.

    `points` and `boxes` are the screen's functions. Returns how many points got no code.
    """
    (codes, seen, left), (values, centres, radii, bits, known) = output, scratch
    length, first, count = layout[0, -1], 0, 0
    while first < len(codes):
        size = min(BLOCK * BLOCK, len(codes) - first, length - (start + first) % length)
        for row in range(1, len(layout)):
            address = address_of(layout, row, start + first)
            k = layout[row, PARAMETER]
            if boxes and (known[row, 0] != address or known[row, 1] != size):
                _enclose(address, layout[row, -1], size, centres[k], radii[k])
            known[row, 0], known[row, 1] = address, size
        if boxes:
            call(boxes, (centres, radii, bits[0]))
        end = 0
        while end < size:
            offset, end = end, end + BLOCK
            found = bits[0, offset // BLOCK]
            while found and end < size and bits[0, end // BLOCK] == found:
                end += BLOCK
            out = codes[first + offset : first + min(end, size)]
            if found:
                _fill(out, int(found))
                seen[int(found)] = True
                continue
            for row in range(1, len(layout)):
                stride, k = layout[row, -1], layout[row, PARAMETER]
                _copy(known[row, 0] + offset * stride, stride, values[k, : len(out)])
            call(points, (values, radii, bits[1]))
            for i in range(len(out)):
                out[i] = int(bits[1, i])
            for i in range(len(out)):
                seen[out[i]] = True
                if not out[i]:
                    left[count % _FEW_LEFT] = first + offset + i
                    count += 1
        first += size
    return count


@kernel
def relabel(codes: Codes, labels: Codes, out: Codes) -> None:
    """Set out = labels[codes], a run of equal codes at a time where it can."""
    for first in range(0, len(codes), _RUN):
        old, new, differ = codes[first : first + _RUN], out[first : first + _RUN], np.uint16(0)
        for i in range(len(old)):
            differ |= np.uint16(old[i] ^ old[0])
        _fill(new, labels[old[0]])
        if differ:
            last, label, differ = old[-1], labels[old[-1]], np.uint16(0)
            for i in range(len(old)):  # most runs cross one boundary, and this vectorises
                new[i] = label if old[i] == last else new[i]
                differ |= np.uint16((old[i] != last) & (old[i] != old[0]))
        if differ:
            for i in range(len(old)):
                new[i] = labels[old[i]]
