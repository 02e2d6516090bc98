"""Kernels that carry larvae along a coast, and that advance its sites year by year."""

import math
from typing import NamedTuple

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import call, inner, kernel
from numerics.core.random import Stream, open_stream, uniform
from numerics.solvers.coordinates import FAILED, NEGATIVE, OK, UNBOUNDED

PACKETS, DIFFUSIVE, CYCLED, SHUFFLED = range(4)
POOL = -1  # the carrier of a channel whose variable is drawn at each site
_LARGEST = 1e150


class Travel(NamedTuple):
    """A coast's shape, and the distribution of the distance that larvae travel, in sites."""

    ring: bool
    width: int  # of a packet
    shifts: Integers  # the possible distances
    chances: Floats
    cumulative: Floats
    guide: Integers  # for each slice of (0, 1), where to start looking in `cumulative`


class Transport(NamedTuple):
    """How larvae move, and room for one year's packets. Variables are counted as `carried`."""

    kind: int
    travel: Travel
    matrices: Floats  # (variable, year, source, destination)
    opening: Floats  # where each variable's window opens in the year's sequence of packets
    packets: Integers  # how many of them it takes
    first: Integers  # this year's first packet, or matrix, of each variable
    sources: Integers
    destinations: Integers
    below: Floats  # the larvae released before each site
    change: Floats  # the difference in settlers from the site before
    cover: Integers  # the same for the number of packets that land
    stream: Stream


class Run(NamedTuple):
    """One run: its generated functions, its rows of work, and what it reports."""

    release: int
    update: int
    recruit: int
    carriers: Integers
    work: Floats
    values: Floats
    times: Floats
    burn_in: float
    end: int
    density: Floats
    total: Floats
    final: Floats
    history: Floats  # the work at each of the times; it may have no length


@inner
def _draw_year(transport: Transport, sites: int, year: int) -> None:
    if transport.kind == PACKETS:
        travel, phase, packets = transport.travel, uniform(transport.stream), 0
        for v in range(len(transport.first)):
            transport.first[v] = int(transport.opening[v] + phase)
            packets = max(packets, transport.first[v] + transport.packets[v])
        for k in range(packets):
            destination, u = int(uniform(transport.stream) * sites), uniform(transport.stream)
            j = travel.guide[int(u * len(travel.guide))]
            while travel.cumulative[j] < u:
                j += 1
            if not travel.ring:
                destination -= travel.width // 2
            source = destination - travel.shifts[j]
            transport.destinations[k] = destination
            transport.sources[k] = source + sites * (travel.ring & (source < 0))
    elif transport.kind != DIFFUSIVE:
        years = transport.matrices.shape[1]
        chosen = (
            year % years if transport.kind == CYCLED else int(uniform(transport.stream) * years)
        )
        for v in range(len(transport.first)):
            transport.first[v] = chosen


@inner
def _carry_packets(transport: Transport, v: int, released: Floats, settlers: Floats) -> None:
    """Apply eq. 5 of Berkley et al. (2010) by prefix sums, without forming its matrix."""
    n, width, ring = len(released), transport.travel.width, transport.travel.ring
    below, change, cover = transport.below, transport.change, transport.cover
    total = 0.0
    for i in range(n):
        total += released[i]
        below[i + 1] = total
    for i in range(width):
        below[n + i + 1] = total + below[i + 1] if ring else total
    for i in range(n + width):
        change[i], cover[i] = 0.0, 0
    for k in range(transport.first[v], transport.first[v] + transport.packets[v]):
        source, start = transport.sources[np.uint64(k)], transport.destinations[np.uint64(k)]
        low, high = min(max(source, 0), n), min(max(source + width, 0), n + width)
        load = below[np.uint64(high)] - below[np.uint64(low)]
        begin, stop = np.uint64(max(start, 0)), np.uint64(start + width)
        change[begin] += load
        change[stop] -= load
        cover[begin] += load > 0.0
        cover[stop] -= load > 0.0
    # Counting the packets over a site keeps rounding from leaving settlers where none land.
    weight, level, count = n / (width * width * transport.packets[v]), 0.0, 0
    for i in range(n + width):
        level += change[i]
        count += cover[i]
        change[i], cover[i] = level, count
    for i in range(n + width):
        change[i] = weight * max(change[i], 0.0) if cover[i] > 0 else 0.0
    for i in range(n):
        settlers[i] = change[i]
    for i in range(width * ring):
        settlers[i] += change[n + i]


@inner
def _add(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@inner
def _carry(transport: Transport, v: int, released: Floats, settlers: Floats) -> None:
    n, travel = len(released), transport.travel
    if v != POOL and transport.kind == PACKETS:
        _carry_packets(transport, v, released, settlers)
        return
    level = _mean(released) if v == POOL else 0.0
    for i in range(n):
        settlers[i] = level
    if v != POOL and transport.kind == DIFFUSIVE:
        for j in range(len(travel.shifts)):
            shift, chance = travel.shifts[j], travel.chances[j]
            if abs(shift) < n:
                _add(settlers[max(shift, 0) : n + shift], chance, released[max(-shift, 0) :])
            if travel.ring:
                _add(settlers[:shift], chance, released[n - shift :])
    elif v != POOL:
        for i in range(n):
            _add(settlers, released[i], transport.matrices[v, transport.first[v], i])


@inner
def _mean(row: Floats) -> float:
    """Return the mean, from four running sums that the processor can add in parallel."""
    a, b, c, d, n = 0.0, 0.0, 0.0, 0.0, len(row)
    for i in range(n // 4):
        a, b, c, d = a + row[4 * i], b + row[4 * i + 1], c + row[4 * i + 2], d + row[4 * i + 3]
    for i in range(n - n % 4, n):
        a += row[i]
    return (a + b + c + d) / n


@inner
def _fault(row: Floats) -> int:
    wrong = 0
    for i in range(len(row)):
        wrong += not ((row[i] >= 0.0) & (row[i] < _LARGEST))
    for i in range(len(row) if wrong else 0):
        if not 0.0 <= row[i] < _LARGEST:
            return NEGATIVE if row[i] < 0.0 else UNBOUNDED if math.isfinite(row[i]) else FAILED
    return OK


@kernel
def begin(stream: Stream, key: Stream, replicate: int) -> None:
    """Open a replicate's stream."""
    open_stream(stream, key, replicate)


@kernel
def advance(
    transport: Transport, run: Run, noise: Floats, start: int, stop: int, output: int
) -> tuple[int, int]:
    """Run the years from `start` up to `stop`. Return the status, and the year reached."""
    w, states, channels = run.work, len(run.final), len(run.carriers)
    for year in range(start, stop):
        due = output < len(run.times) and run.times[output] == year
        for i in range(states):
            status = _fault(w[i])
            if status != OK:
                return status, year
            run.final[i] = _mean(w[i])
            run.total[i] += run.final[i] if year > run.burn_in else 0.0
            if due:
                run.density[output, i] = run.final[i]
        _draw_year(transport, w.shape[1], year)
        call(run.release, (w, run.values))
        for c in range(channels):
            status = _fault(w[states + c])
            if status != OK and year < run.end:
                return status, year
            _carry(transport, run.carriers[c], w[states + c], w[states + channels + c])
        for r in range(len(noise)):
            for i in range(w.shape[1]):
                w[states + 2 * channels + r, i] = noise[r, year - start, i]
        if due and len(run.history):
            call(run.recruit, (w, run.values))
            for r in range(len(w)):
                _add(run.history[output, r], 1.0, w[r])
        output += due
        call(run.update, (w, run.values))
    return OK, stop


@kernel
def carry_years(
    transport: Transport, start: int, skipped: int, released: Floats, out: Floats
) -> None:
    """Skip some years, then fill (year, variable, row, site) with where each row's larvae land."""
    for step in range(-skipped, len(out)):
        _draw_year(transport, released.shape[1], start + skipped + step)
        for v in range(out.shape[1] if step >= 0 else 0):
            for r in range(len(released)):
                _carry(transport, v, released[r], out[step, v, r])
