# 4,000 runs to tune four parameters, where a grid of five values each would take 65,000.
name: search for AN2CER's parameters
variant: AN2CER
problem_set: small
search:
  budget: 4000
  seed: 1
  ranges:
    kappa_a: {low: 1, high: 1000}
    sigma_0: {low: 1e-3, high: 100}
    gamma_1: {low: 0.03, high: 0.8}
    gamma_2: {low: 2, high: 100}
