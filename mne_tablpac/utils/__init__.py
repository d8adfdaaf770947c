"""Checks, logging, threads, files and the base of results: used by every layer."""
