"""Searches in floating point. They yield hints for the kernel, and prove nothing."""
