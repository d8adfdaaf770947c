"""Inference on coupling, power and behaviour, for one subject or several."""

from .contrast import compare_comodulograms
from .contrast_result import ComodulogramContrast
from .surrogate import surrogate_test
from .surrogate_result import SurrogateTest

__all__ = [
    "ComodulogramContrast",
    "SurrogateTest",
    "compare_comodulograms",
    "surrogate_test",
]
