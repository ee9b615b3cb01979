import numpy as np

from barricert_trainer.methods.ellipsoid_shape import least_disturbed


def test_the_energy_that_the_nonlinear_terms_conserve_is_recovered():
    """Euler's equations of a damped rigid body conserve only multiples of its energy and of its momentum squared.

    The further terms (0, -z3^2 / 2, z2 z3 / 3) conserve the energy z1^2 + 2 z2^2 + 3 z3^2, and not the other.
    """
    slopes = np.array([[-1, 2, 0], [-1, -0.5, 0], [0, 0, -2.0]])
    z = np.random.default_rng(0).uniform(-1, 1, (3000, 3))
    a, b, c = z.T
    rest = 5 * np.column_stack([-b * c, a * c - c * c / 2, (b * c - a * b) / 3])
    found = least_disturbed(slopes, z, rest, 0.01)
    assert np.allclose(found / found[0, 0], np.diag([1, 2, 3]), atol=0.05)
