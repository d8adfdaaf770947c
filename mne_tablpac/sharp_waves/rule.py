"""The detection rule, and its application to a few windows of one channel."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.fft

from ..inputs.signals import Block
from ..utils.checks import check_flag, check_number, check_option, check_rng
from .envelope import CONTEXT_SECONDS, Resampled, resample, slope_envelope
from .troughs import (
    DOWN,
    EITHER,
    FLANK_SECONDS,
    ROW,
    UP,
    measure_troughs,
    sum_envelope,
    without_shoulders,
)

SIGNS = {"negative": DOWN, "positive": UP, "both": EITHER}
POLARITIES = (*SIGNS, "auto")
N_SURROGATES = 10
NOISE_RATE = 0.02  # The waves a second that min_height="noise" lets surrogates have.
_GAUSSIAN_MEDIAN = 0.6745  # Of a normal variable's magnitude, in standard deviations.

# A level of the envelope, or what gives one from the envelope's moments.
Threshold: TypeAlias = float | Callable[[np.ndarray], float]


@dataclasses.dataclass(frozen=True)
class Rule:
    """The checked options of a :class:`SharpWaveDetector`, with its defaults."""

    squared: bool = True
    threshold: float = 1.0
    min_duration: float = 0.016
    height_quantile: float = 0.8
    min_height: float | str | None = None
    polarity: str = "negative"
    detection_rate: float = 300.0
    seed: int = 0

    @classmethod
    def from_detector(cls, detector: Any) -> Self:
        """Check a detector's parameters."""
        min_height, seed = detector.min_height, 0
        if isinstance(min_height, str):
            if min_height != "noise":
                raise ValueError(
                    'min_height must be None, "noise" or a height in volts, got '
                    f"{min_height!r}."
                )
            seed = int(check_rng(detector.random_state).integers(2**63))
        elif min_height is not None:
            min_height = check_number("min_height", min_height, minimum=0)
        check_option("polarity", detector.polarity, POLARITIES)
        return cls(
            check_flag("squared", detector.squared),
            check_number("threshold", detector.threshold),
            check_number(
                "min_duration (seconds)",
                detector.min_duration,
                minimum=0,
                maximum=FLANK_SECONDS,
            ),
            check_number(
                "height_quantile", detector.height_quantile, minimum=0, maximum=1
            ),
            min_height,
            detector.polarity,
            check_number("detection_rate", detector.detection_rate, minimum=50),
            seed,
        )

    def rate(self, sfreq: float) -> float:
        """Return the detection rate, or the recording's own if that is lower."""
        return min(sfreq, self.detection_rate)

    def read(self, block: Block, channel: int) -> Resampled:
        """Return a channel at the detection rate."""
        sfreq = block.source.info["sfreq"]
        return resample(block.traces(channel), block.offset, sfreq, self.rate(sfreq))

    def measure(
        self,
        signal: Resampled,
        threshold: Threshold = 0.0,
        min_height: float = 0.0,
        sign: float = EITHER,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the envelope's moments, and the troughs that pass the limits."""
        data, _, scored, known, rate = signal
        envelope = slope_envelope(data, rate, self.squared)
        moments = sum_envelope(envelope, scored)
        if callable(threshold):
            threshold = threshold(moments)
        n_sustained = math.floor(self.min_duration * rate + 1e-9) + 1

        def find(
            way: int, columns: np.ndarray, level: float, least: float
        ) -> np.ndarray:
            limits = n_sustained, level, least, way
            return measure_troughs(data, envelope, columns, known, rate, *limits)

        tables = []
        for way in (DOWN, UP) if sign == EITHER else (int(sign),):
            troughs = find(way, scored, threshold, min_height)
            if self.polarity == "both":
                # Rivals pass no limits, so that any can still be applied later.
                around = scored + np.array([-1, 1]) * math.ceil(
                    FLANK_SECONDS * rate + 1
                )
                troughs = without_shoulders(
                    troughs, find(-way, around, -1.0, 0.0), rate
                )
            tables.append(troughs)
        return moments, np.concatenate(tables)

    def measure_surrogates(
        self, signal: Resampled, threshold: Threshold
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return :meth:`measure` of phase-randomised copies of each row's window.

        Every window gets the same random turns of its phases, so its surrogates do
        not depend on its place in a batch. They are independent as the windows are.
        """
        lead, tables = math.ceil(CONTEXT_SECONDS * signal.rate), []
        sign = SIGNS.get(self.polarity, EITHER)
        moments = np.zeros((len(signal.data), 3))
        lengths = np.maximum(np.diff(signal.scored)[:, 0], 1)
        for length in np.unique(lengths).tolist():
            rows = np.flatnonzero(lengths == length)
            x = signal.data[rows, lead : lead + length]
            # A step between the two ends would spread over every frequency.
            x -= x[:, :1] + (x[:, -1:] - x[:, :1]) * np.linspace(0, 1, length)
            spectra = scipy.fft.rfft(x) * _background_share(x)[:, np.newaxis]
            # In a unit that suits single precision, which is twice as quick.
            units = np.abs(x).max(axis=1, keepdims=True)
            spectra = (spectra / np.where(units > 0, units, 1)).astype(np.complex64)
            turned = spectra[:, np.newaxis] * _turns(self.seed, length)
            copies = scipy.fft.irfft(turned, length)
            # The copies are periodic, so their own ends are their true context.
            before, after = np.arange(-lead, lead).reshape(2, lead) % length
            copies = np.dstack([copies[..., before], copies, copies[..., after]])
            data = (copies * units[..., np.newaxis]).reshape(-1, length + 2 * lead)
            scored = np.tile([lead, lead + length], (len(data), 1))
            known = np.tile([0, data.shape[1]], (len(data), 1))
            surrogates = signal._replace(data=data, scored=scored, known=known)
            each, troughs = self.measure(surrogates, threshold, sign=sign)
            moments[rows] = each.reshape(len(rows), N_SURROGATES, 3).sum(axis=1)
            troughs[:, ROW] = rows[troughs[:, ROW].astype(int) // N_SURROGATES]
            tables.append(troughs)
        return moments, np.concatenate(tables)


def _background_share(x: np.ndarray) -> np.ndarray:
    """Return each row's robust spread of slopes over the plain one: 1 in noise.

    Surrogates hold the waves' power too. Unless they are scaled back by this, a channel
    with many waves sets a height that its own waves do not reach.
    """
    slopes, half = np.abs(np.diff(x, append=x[:, :1])), x.shape[1] // 2
    middles = np.partition(slopes, half)[:, half]
    spreads = np.sqrt(np.square(slopes).mean(axis=1))
    return middles / (_GAUSSIAN_MEDIAN * np.where(spreads > 0, spreads, np.inf))


@functools.lru_cache(maxsize=4)
def _turns(seed: int, n_times: int) -> np.ndarray:
    angles = np.random.default_rng(seed).random((N_SURROGATES, n_times // 2 + 1))
    return np.exp(2j * np.pi * angles).astype(np.complex64)
