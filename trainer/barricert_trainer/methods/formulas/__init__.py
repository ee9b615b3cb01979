"""Barriers that a person can read: few terms, short decimals, and exact zeros where a rule for ties needs them."""
