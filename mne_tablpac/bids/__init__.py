"""BIDS datasets in, derivatives out."""
