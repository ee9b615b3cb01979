"""The parts of the search for real failure. They simulate, and so prove nothing."""
