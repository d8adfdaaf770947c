"""Whole BIDS datasets: the run, its reports, and the command."""
