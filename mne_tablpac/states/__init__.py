"""Sleep and anaesthesia: epochs by state, and their coupling and power."""

from .contrast import StateContrast
from .coupling import StateCoupling, compute_state_coupling
from .epochs import make_induction_epochs, make_state_epochs

__all__ = [
    "StateContrast",
    "StateCoupling",
    "compute_state_coupling",
    "make_induction_epochs",
    "make_state_epochs",
]
