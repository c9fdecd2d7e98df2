description: Simulated banks, from files in the agencies' formats to a report.
out: ffiec-tobit-demo

simulate:
  first: 2015Q1
  last: 2018Q4
  n_banks: 400

backtest:
  categories: [RRE, CC, CON]
  starts: 2015Q4:2016Q1

forecast:
  categories: [RRE, CC, CON]

models: [tobit, hurdle, linear-pooled]
draws: 5000
checks: true
report: true
