"""Expressions: text to tokens, tokens to postfix steps, and steps to graph nodes."""
