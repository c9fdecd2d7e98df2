description: Simulated banks, from files in the agencies' formats to a stress test and its report.
out: ffiec-tobit-demo

simulate:
  first: 2007Q1  # so that it holds a recession
  last: 2018Q4
  n_banks: 400

backtest:
  categories: [RRE, CC, CON]
  starts: 2015Q4:2016Q1

forecast:
  categories: [ALL, RRE, CC, CON]  # ALL also gives the table of banks
  horizon: 6
  scenario:
    quarter: [2018Q4, 2019Q1, 2019Q2, 2019Q3, 2019Q4, 2020Q1]
    ur: [4.0, 4.4, 4.9, 5.5, 6.1, 6.7]
    hpi: [100, 99, 97.5, 96, 94, 92]

models: [cycle, hurdle, tobit]
ess: 200
checks: true
report: true
