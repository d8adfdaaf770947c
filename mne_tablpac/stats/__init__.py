"""Inference on coupling, power and behaviour, for one subject or several."""

from .contrast import compare_comodulograms
from .contrast_result import ComodulogramContrast
from .locked import compare_locked_power
from .locked_result import LockedPowerContrast
from .surrogate import surrogate_test
from .surrogate_result import SurrogateTest

__all__ = [
    "ComodulogramContrast",
    "LockedPowerContrast",
    "SurrogateTest",
    "compare_comodulograms",
    "compare_locked_power",
    "surrogate_test",
]
