"""Every measured figure in the manual. Run with ``python -m benchmarks``."""
