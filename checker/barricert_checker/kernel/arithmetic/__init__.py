"""Enclosures of a graph's nodes on a cell."""
