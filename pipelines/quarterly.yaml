description: Refresh the store, then forecast the next four quarters for every small bank.
store: ${FFIEC_TOBIT_STORE:-store}
out: runs/quarterly

# BLS wants your e-mail address: set FFIEC_TOBIT_EMAIL, or add the key `email`.
refresh:
  recheck: 4

forecast:
  horizon: 4

models: [cycle]
report: true
