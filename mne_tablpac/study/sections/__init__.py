"""The sections of a report, in the order of the figures of Chacko et al. (2018)."""
