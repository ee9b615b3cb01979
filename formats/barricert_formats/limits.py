"""The sizes past which input is refused. All lie well above real use; docs/limits.md lists them."""

EXPONENT = 1000  # of a power
CONSTANT_BITS = 65536  # of a rational that arises when constants are combined

PROOF_BYTES = 40_000_000
PROOF_STEPS = 1_000_000  # cuts and leaves, over all trees
PROOF_DEPTH = 2000
ORDER = 16  # of a leaf's polynomial forms
MIN_PRECISION = 8
MAX_PRECISION = 16384
