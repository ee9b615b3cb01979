"""Fitting a network to sample points. It is only a warm start: the set-based loss has the last word."""
