"""Filter banks, and the power and phase that they measure."""
