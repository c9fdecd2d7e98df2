description: The Monte Carlo study of Liu, Moon and Schorfheide, on simulated panels.
out: runs/monte_carlo

monte_carlo:
  zeros: [45, 60, 75]
  repetitions: 100
  units: 1000

models:
  - tobit-flexible-re-hetero
  - tobit-normal-re-hetero
  - tobit-flexible-re-homo
  - tobit-normal-re-homo
  - pooled-tobit
  - pooled-linear

exhibits: true
