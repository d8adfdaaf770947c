"""Inference on coupling, power and behaviour, for one subject or several."""

__all__ = []
