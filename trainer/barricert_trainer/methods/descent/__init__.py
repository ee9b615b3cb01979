"""Gradient steps on the set-based loss itself. Only this and the paper's method load torch."""
