"""Every trough of a signal, measured before any threshold is known.

A trough's *strength* is the highest level that the envelope holds for long enough on
its flanks. It passes the envelope rule exactly when that is above the threshold, so
any threshold can be applied later, without the signal.
"""

import numpy as np

from ..utils.parallel import bare_kernel, subroutine, summing_subroutine

SPACING_SECONDS = 0.02  # A trough is the lowest sample this far on either side.
FLANK_SECONDS = 0.05  # Its shoulders are looked for this far from it.

# The columns of a table of troughs. POSITION, WIDTH and DURATION are in samples.
ROW, STRENGTH, HEIGHT, POSITION, WIDTH, DURATION, SIGN = range(7)
N_COLUMNS = 7
DOWN, EITHER, UP = -1, 0, 1  # A peak is a trough of the signal turned over.


def measure_troughs(
    data: np.ndarray,
    envelope: np.ndarray,
    scored: np.ndarray,
    known: np.ndarray,
    rate: float,
    n_sustained: int,
    threshold: float,
    min_height: float,
    sign: int,
) -> np.ndarray:
    """Return a row for each scored trough that passes both limits, in time order."""
    if not threshold < np.inf:
        return np.empty((0, N_COLUMNS))
    spacing = max(round(SPACING_SECONDS * rate), 1)
    flank = max(round(FLANK_SECONDS * rate), 1)
    table = np.empty((len(data) * (data.shape[1] // (spacing + 1) + 1), N_COLUMNS))
    work = np.empty((2, data.shape[1] + 2 * spacing))
    minima = np.empty(data.shape[1] + 2, np.intp)
    rule = spacing, flank, n_sustained, float(threshold), float(min_height), sign
    count = _measure_troughs(data, envelope, scored, known, *rule, work, minima, table)
    return table[:count].copy()


@bare_kernel
def _measure_troughs(
    data: np.ndarray,
    envelope: np.ndarray,
    scored: np.ndarray,
    known: np.ndarray,
    spacing: int,
    flank: int,
    n_sustained: int,
    threshold: float,
    min_height: float,
    sign: int,
    work: np.ndarray,
    minima: np.ndarray,
    table: np.ndarray,
) -> int:
    count, walled, x, sustained = 0, work[0], work[0, spacing:], work[1]
    for row in range(len(data)):
        low, high = known[row, 0], known[row, 1]
        for i in range(data.shape[1]):
            x[i] = -sign * data[row, i]
        for i in range(spacing):
            walled[low + i] = x[high + i] = np.inf
        n_minima = _find_minima(walled[low:], high - low, spacing, minima)
        _least_ahead(envelope[row], n_sustained, sustained)
        for k in range(1, n_minima - 1):
            before, at, after = (
                low + minima[k - 1],
                low + minima[k],
                low + minima[k + 1],
            )
            if not scored[row, 0] <= at < scored[row, 1]:
                continue
            before, after = max(at - flank, before), min(at + flank, after)
            # Most troughs would be too weak even with the widest flanks.
            if threshold > 0 and (
                _greatest(sustained, before, after - n_sustained) <= threshold
            ):
                continue
            left, right = _highest(x, at, before, -1), _highest(x, at, after, 1)
            height = min(x[left], x[right]) - x[at]
            strength = _greatest(sustained, left, right - n_sustained)
            if height <= 0 or height < min_height or not strength > threshold:
                continue
            trough, n_above = table[count], 0
            for i in range(left, right):
                n_above += envelope[row, np.uintp(i)] > threshold
            trough[ROW], trough[STRENGTH], trough[HEIGHT] = row, strength, height
            # The minimum of the parabola through the sample and its neighbours.
            fall, rise = x[at - 1] - x[at], x[at + 1] - x[at]
            vertex = at + (fall - rise) / (2 * (fall + rise))
            trough[POSITION] = min(max(vertex, scored[row, 0]), scored[row, 1] - 1)
            trough[WIDTH], trough[DURATION] = base_width(x, at, height), n_above
            trough[SIGN] = sign
            count += 1
    return count


def sharpness(troughs: np.ndarray) -> np.ndarray:
    """Return each trough's height² over its width, which follows its slope's energy."""
    return troughs[:, HEIGHT] ** 2 / troughs[:, WIDTH]


def without_shoulders(
    troughs: np.ndarray, rivals: np.ndarray, rate: float
) -> np.ndarray:
    """Drop the troughs that lie on the flank of a sharper rival of the other sign."""
    kept = np.ones(len(troughs), bool)
    sharp, rivals_sharp = sharpness(troughs), sharpness(rivals)
    _mark_shoulders(troughs, sharp, rivals, rivals_sharp, FLANK_SECONDS * rate, kept)
    return troughs[kept]


@bare_kernel
def _mark_shoulders(
    troughs: np.ndarray,
    sharp: np.ndarray,
    rivals: np.ndarray,
    rivals_sharp: np.ndarray,
    flank: float,
    kept: np.ndarray,
) -> None:
    first = 0
    for i in range(len(troughs)):
        row, position = troughs[i, ROW], troughs[i, POSITION]
        for k in range(first, len(rivals)):
            place = rivals[k, ROW], rivals[k, POSITION]
            if place > (row, position + flank):
                break
            if place < (row, position - flank):
                first += 1
            elif rivals_sharp[k] > sharp[i]:
                kept[i] = False


def sum_envelope(envelope: np.ndarray, scored: np.ndarray) -> np.ndarray:
    """Return each window's count, sum and sum of squares; all 0 if it is flat."""
    moments = np.zeros((len(envelope), 3))
    _sum_envelope(envelope, scored, moments)
    return moments


@bare_kernel
def _sum_envelope(
    envelope: np.ndarray, scored: np.ndarray, moments: np.ndarray
) -> None:
    for row in range(len(envelope)):
        total, squares = _totals(envelope[row, scored[row, 0] : scored[row, 1]])
        if total > 0:
            moments[row, 0] = scored[row, 1] - scored[row, 0]
            moments[row, 1], moments[row, 2] = total, squares


@summing_subroutine
def _totals(x: np.ndarray) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(len(x)):
        total += x[i]
        squares += x[i] * x[i]
    return total, squares


@subroutine
def base_width(x: np.ndarray, at: int, height: float) -> float:
    """Return twice a trough's width at half its height, in samples.

    That is the width at the base of a triangle, or of one cycle of a cosine.
    """
    level, width = x[at] + height / 2, 0.0
    for step in (-1, 1):
        i = at
        while x[i + step] < level:
            i += step
        width += abs(i - at) + (level - x[i]) / (x[i + step] - x[i])
    return 2 * width


@subroutine
def _find_minima(
    walled: np.ndarray, length: int, spacing: int, minima: np.ndarray
) -> int:
    """Write the troughs between the first and the last index, and return the count.

    ``walled`` holds ``length`` samples, with ``spacing`` infinities on either side.
    """
    x, after = walled[spacing:], walled[spacing + 1 :]
    minima[0], count = 0, 1
    # A stretch of this length can hold one trough only: its lowest sample.
    for first in range(1, length - 1, spacing + 1):
        at, lowest = first, x[np.uintp(first)]
        for lag in range(spacing):
            value = after[np.uintp(first + lag)]
            at = first + lag + 1 if value < lowest else at
            lowest = value if value < lowest else lowest
        left = right = np.inf
        for lag in range(spacing):
            early, late = walled[np.uintp(at + lag)], after[np.uintp(at + lag)]
            left = early if early < left else left
            right = late if late < right else right
        # Each is written, and kept only if it counts, which spares the branches.
        minima[np.uintp(count)] = at
        count += (lowest < left) & (lowest <= right) & (at < length - 1)
    minima[count] = length - 1
    return count + 1


@subroutine
def _least_ahead(x: np.ndarray, width: int, least: np.ndarray) -> None:
    """Write the least of ``x[i : i + width]`` for each ``i`` at which that fits."""
    count = len(x) - width + 1
    for i in range(count):
        least[i] = x[i]
    for lag in range(1, width):
        later = x[lag:]
        for i in range(count):
            # Without the 0 this becomes a masked store, which is very slow on AMD.
            least[i] = (later[i] if later[i] < least[i] else least[i]) + 0.0


@subroutine
def _highest(x: np.ndarray, first: int, last: int, step: int) -> int:
    best, top = first, x[first]
    for i in range(1, (last - first) * step + 1):
        at = first + i * step
        value = x[np.uintp(at)]
        best, top = at if value > top else best, value if value > top else top
    return best


@subroutine
def _greatest(x: np.ndarray, first: int, last: int) -> float:
    top = 0.0
    for i in range(first, last + 1):
        value = x[np.uintp(i)]
        top = value if value > top else top
    return top
