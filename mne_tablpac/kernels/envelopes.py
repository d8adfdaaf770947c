"""Envelopes at the analysis rate, laid out for vector additions.

An amplitude band shifted to 0 Hz changes slowly. So it is transformed back only at
every few samples, and a quintic spline fills in the rest for far less than the FFT.
"""

import functools
import math

import numpy as np

from ..utils.parallel import bare_kernel
from .fourier import BandVectors
from .simd import (
    LANES,
    PAIR,
    aligned,
    fill,
    load,
    load_complex,
    sqrt,
    store,
)

SPLINE_TAPS = 6


def envelope_lanes(
    knots: BandVectors, usable: np.ndarray, stride: int, n_times: int
) -> np.ndarray:
    """Return envelopes as (rows, n_times, lanes) from ``FilterBank.spline_knots``.

    The lane after the last band holds 1, and so counts samples when it is summed. It
    holds 0 in a row with no ``usable`` band. Further lanes pad to whole vectors.
    """
    knots.require(usable, -(-n_times // stride) + (SPLINE_TAPS - 1) * (stride > 1))
    n_rows, n_bands = usable.shape
    width = (n_bands // LANES + 1) * LANES
    factors, offsets = np.zeros((2, n_rows, width), np.float32)
    factors[:, :n_bands] = knots.scales[:, np.newaxis] * usable
    offsets[:, n_bands] = usable.any(axis=1)
    lanes, weights = aligned(n_rows, n_times, width), spline_weights(stride)
    _interpolate(knots.values, knots.first, weights, factors, offsets, lanes)
    return lanes


def take_lanes(lanes: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return :func:`envelope_lanes` of the bands that a mask keeps."""
    if len(kept) >= lanes.shape[2]:
        raise ValueError(f"Lanes {lanes.shape} do not hold {len(kept)} bands.")
    columns = np.append(np.flatnonzero(kept), len(kept))
    taken = aligned(*lanes.shape[:2], -(-len(columns) // LANES) * LANES)
    samples = (x.reshape(-1, x.shape[2]) for x in (np.ascontiguousarray(lanes), taken))
    _take_columns(columns.astype(np.uintp), *samples)
    return taken


@bare_kernel
def _take_columns(columns: np.ndarray, lanes: np.ndarray, taken: np.ndarray) -> None:
    for t in range(len(lanes)):
        store(taken, (t + 1) * taken.shape[1] - LANES, fill(0))
        for i in range(len(columns)):
            taken[t, i] = lanes[t, columns[i]]


@functools.cache
def spline_weights(stride: int) -> np.ndarray:
    """Return the weight of each knot for each sample between two: (stride, taps)."""
    x = np.arange(stride)[:, None] / stride + np.arange(SPLINE_TAPS)[::-1]
    spline = sum(
        (-1) ** k * math.comb(SPLINE_TAPS, k) * (x - k).clip(0) ** (SPLINE_TAPS - 1)
        for k in range(SPLINE_TAPS)
    )
    return np.asarray(spline / math.factorial(SPLINE_TAPS - 1), np.float32)


@bare_kernel
def _interpolate(
    knots: np.ndarray,
    first: int,
    weights: np.ndarray,
    factors: np.ndarray,
    offsets: np.ndarray,
    lanes: np.ndarray,
) -> None:
    """Write each sample's magnitudes, times ``factors`` and plus ``offsets``."""
    n_rows, n_groups, length = knots.shape[:3]
    (_, n_times, width), stride = lanes.shape, len(weights)
    for row in range(n_rows):
        knot, between = first, 0
        for t in range(n_times):
            w = weights[np.uintp(between)]
            a, b, c, d, e, f = w[0], w[1], w[2], w[3], w[4], w[5]
            at = (row * n_groups * length + knot) * PAIR
            for lane in range(0, width, LANES):
                z = load_complex(knots, at)
                if stride > 1:  # Otherwise the knots are the samples.
                    z = a * z + b * load_complex(knots, at + PAIR)
                    z += c * load_complex(knots, at + 2 * PAIR)
                    z += d * load_complex(knots, at + 3 * PAIR)
                    z += e * load_complex(knots, at + 4 * PAIR)
                    z += f * load_complex(knots, at + 5 * PAIR)
                size, own = sqrt(z.real * z.real + z.imag * z.imag), row * width + lane
                size = size * load(factors, own) + load(offsets, own)
                store(lanes, (row * n_times + t) * width + lane, size)
                # The count can need a vector of its own, whose factors are all 0.
                at += length * PAIR * (lane + LANES < n_groups * LANES)
            between += 1
            if between == stride:
                knot, between = knot + 1, 0
