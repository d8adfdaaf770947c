"""Sharp waves: finding them, their shapes and timing, and the coupling they make."""
