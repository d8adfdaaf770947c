"""One internal form for Raw, Epochs, lists of Epochs and arrays."""
