# A damped oscillator with a stiffening spring, in FOSSIL 2's format.
# Convert it with: barricert import examples/fossil-config.yaml -o oscillator.toml
N_VARS: 2
SYSTEM: [x1, -x0 - 0.2*x0**3 - 0.8*x1]
CERTIFICATE: BARRIER
TIME_DOMAIN: CONTINUOUS
DOMAINS:
  XD: Sphere([0, 0], 3)
  XI: Rectangle([0.2, -0.3], [0.8, 0.3])
  XU: Sphere([-1.6, 1.4], 0.4)
N_DATA:
  XD: 800
  XI: 200
  XU: 200
N_HIDDEN_NEURONS: [6]
ACTIVATION: [SQUARE]
VERIFIER: DREAL
