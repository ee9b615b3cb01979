"""The trusted part of the checker. It alone can say `proved`; docs/soundness.md gives the argument."""
