"""The rule for tubes: forward sets that are pushed through time, many pieces at once, in exact integers."""
