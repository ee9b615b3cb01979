"""Algorithm 1 of Kranzlmüller, Koller, Ladner and Althoff, "Set-Based Training of Neural Barrier Certificates for
Safety Verification of Dynamical Systems". docs/paper.md lists the choices made where the paper is silent.
"""

from barricert_trainer.methods.paper.attempts import candidates

__all__ = ["candidates"]
