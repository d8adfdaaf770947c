"""Coupling metrics, comodulograms, time courses and phase-locked spectra."""
