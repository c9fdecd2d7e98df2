description: The grid of Liu, Moon and Schorfheide, on every window that the store covers.
store: ${FFIEC_TOBIT_STORE:-store}
out: runs/paper

backtest:
  categories: [RRE, CC, CON, CLD]
  selection: paper

models:
  - tobit  # flexible CRE, heteroskedastic
  - tobit-normal-cre-hetero
  - tobit-flexible-re-hetero
  - tobit-normal-re-hetero
  - tobit-flexible-cre-homo
  - tobit-normal-cre-homo
  - tobit-flexible-re-homo
  - tobit-normal-re-homo
  - pooled-tobit
  - pooled-linear
  - tobit-scaled-prior
  - tobit-adjusted-prior

variants:
  tobit-scaled-prior:  # equation (41) of the 2019 paper
    model: tobit
    options: {scaled_prior: true}
  tobit-adjusted-prior:  # Table A-4 of the 2023 supplement
    model: tobit
    options: {tau_phi: 20, tau_sigma_y: 4}

checks: true
report: true
exhibits: true
