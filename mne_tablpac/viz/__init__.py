"""Figures from plain arrays. Results import these modules only when they plot."""
