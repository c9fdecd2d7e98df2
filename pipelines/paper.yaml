description: The grid of Liu, Moon and Schorfheide, on every window that the store covers.
store: ${FFIEC_TOBIT_STORE:-store}
out: runs/paper

backtest:
  categories: [RRE, CC, CON]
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

report: true
