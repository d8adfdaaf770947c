"""Classing recording sites by what their high-gamma power responds to."""
