"""Recordings with known truth, to try a method before trusting it."""

from .alpha_gating import simulate_alpha_gating
from .dataset import simulate_posner_dataset
from .posner import PosnerStudy, PosnerTruth, simulate_posner
from .sharp_waves import simulate_sharp_waves
from .signals import simulate_coupling, simulate_noise
from .states import simulate_states

__all__ = [
    "PosnerStudy",
    "PosnerTruth",
    "simulate_alpha_gating",
    "simulate_coupling",
    "simulate_noise",
    "simulate_posner",
    "simulate_posner_dataset",
    "simulate_sharp_waves",
    "simulate_states",
]
