# Every source, call report item, amount, loan category and stored table. To add an amount or a
# category, or to follow a URL that has moved, write a file like this one and pass it as --catalog.

sources:
  cdr:
    title: Call reports, FFIEC Central Data Repository
    url: https://cdr.ffiec.gov/public/pws/downloadbulkdata.aspx
    layout: One zip a quarter, with a tab-separated file for each schedule
    cadence: quarterly
  chicago_fed:
    title: Call reports to 2010, Federal Reserve Bank of Chicago
    url: https://www.chicagofed.org/-/media/others/banking/financial-institution-reports/commercial-bank-data/call{yymm}-zip.zip
    layout: One SAS transport file a quarter
    cadence: closed
  financials:
    title: Quarterly financials of every insured bank and thrift, FDIC
    url: https://api.fdic.gov/banks/financials
    page: https://banks.data.fdic.gov/bankfind-suite/financialreporting
    layout: One row a bank and quarter, with the fields that `financials` lists below
    cadence: quarterly
  nic:
    title: Mergers and other transformations, FFIEC National Information Center
    url: https://www.ffiec.gov/npw/FinancialReport/ReturnTransformationZipFileCSV
    page: https://www.ffiec.gov/npw/FinancialReport/DataDownload
    layout: One row an event, with its predecessor and successor
    cadence: monthly
  fhfa:
    title: All-transactions house price index by state, FHFA
    url: https://www.fhfa.gov/hpi/download/quarterly_datasets/hpi_at_state.csv
    layout: State, year, quarter and index, with no header
    cadence: quarterly
  bls:
    title: Seasonally adjusted unemployment rate by state, BLS
    url: https://download.bls.gov/pub/time.series/la/la.data.3.AllStatesS
    layout: Tab-separated series, year, month and value
    series: {unemployment: "LASST{fips}0000000000003"}
    cadence: monthly
  sod:
    title: Summary of Deposits, FDIC
    url: https://api.fdic.gov/banks/sod
    page: https://banks.data.fdic.gov/bankfind-suite/SOD
    layout: One row a branch, as of 30 June
    cadence: annual
  bea:
    title: Personal income and population by state, BEA
    url: https://apps.bea.gov/regional/zip/SQINC.zip
    layout: Table SQINC1, with a column for each quarter
    cadence: quarterly
  fred:
    title: Annual state population and the PCE price index, FRED
    url: https://fred.stlouisfed.org/graph/fredgraph.csv?id={series}
    layout: One series a file, as date and value
    series: {unemployment: "{state}UR", population: "{state}POP", price_index: PCEPI}
    cadence: monthly
  federal_reserve:
    title: The historic table of the stress test scenarios, Federal Reserve
    url: https://www.federalreserve.gov/supervisionreg/files/{year}_Final_Historic_Domestic.csv
    page: https://www.federalreserve.gov/supervisionreg/dfa-stress-tests.htm
    layout: One row a quarter, from 1976 to the end of the year before
    series:                   # the heading of each column of `national_economy`
      gdp_growth: Real GDP growth
      income_growth: Real disposable income growth
      ur: Unemployment rate
      inflation: CPI inflation rate
      treasury_3m: 3-month Treasury rate
      treasury_5y: 5-year Treasury yield
      treasury_10y: 10-year Treasury yield
      bbb_yield: BBB corporate yield
      mortgage_rate: Mortgage rate
      prime_rate: Prime rate
      stocks: Dow Jones Total Stock Market Index (Level)
      hpi: House Price Index (Level)
      cre: Commercial Real Estate Price Index (Level)
      volatility: Market Volatility Index (Level)
    cadence: annual
  qbp:
    title: The Quarterly Banking Profile's time series, FDIC
    url: https://www.fdic.gov/quarterly-banking-profile
    page: https://www.fdic.gov/quarterly-banking-profile
    layout: A workbook whose sheet Loan Performance has a column for each quarter
    series:                   # the workbook's loan type for each category
      RRE: All Other 1-4 Family Residential Real Estate Loans
      CC: Credit Cards
      CON: Other Loans to Individuals
      CI: Commercial & Industrial Loans
      CLD: Construction and Development Loans
      CRE: Real Estate Loans Secured by Nonfarm Nonresidential Properties
      MF: Real Estate Loans Secured by Multifamily Residential Properties
      HLC: Home Equity Lines of Credit
      FARM: Real Estate Loans Secured by Farmland
      AG: Agricultural Production Loans
      ALL: Total Loans & Leases
    cadence: quarterly

# An item is read from the schedule named here, from `first` (default 2001Q1) to `last` (default
# open). `moved` names its later schedules. Amounts are in $ thousands. RIAD items are year-to-date.
items:
  RCON2170: {schedule: RC, about: Domestic total assets}
  RCFD2170: {schedule: RC, about: Consolidated total assets}
  RCON3210: {schedule: RC, about: Domestic equity capital}
  RCFD3210: {schedule: RC, about: Consolidated equity capital}
  RCON3123: {schedule: RC, about: Domestic loan loss allowance}
  RCFD3123: {schedule: RC, about: Consolidated loan loss allowance}
  RCON3360: {schedule: RCK, about: Average total loans}
  RIAD4079: {schedule: RI, about: Noninterest income}
  RIAD4107: {schedule: RI, about: Interest income}
  RIAD4340: {schedule: RI, about: Net income}
  RIAD4093: {schedule: RI, about: Noninterest expense}
  RIAD4074: {schedule: RI, about: Net interest income}
  RIAD4302: {schedule: RI, about: Income taxes}
  RIADA530: {schedule: RI, about: Whether the bank has elected Subchapter S}
  RIAD4460: {schedule: RIA, about: Cash dividends on common stock}
  RIAD4470: {schedule: RIA, about: Cash dividends on preferred stock}
  RCONB530: {schedule: RC, about: Domestic accumulated other comprehensive income}
  RCFDB530: {schedule: RC, about: Consolidated accumulated other comprehensive income}
  RCON2746: {schedule: RCCI, about: Domestic loans for property that it does not secure}
  RCFD2746: {schedule: RCCI, about: Consolidated loans for property that it does not secure}
  RIAD4230: {schedule: RI, moved: {2019Q1: RIBII}, about: Provision for loan losses}
  RIADC216: {schedule: RI, first: 2002Q1, about: Goodwill impairment}
  RCON3163: {schedule: RC, last: 2018Q1, about: Domestic goodwill}
  RCFD3163: {schedule: RC, last: 2018Q1, about: Consolidated goodwill}
  RCON0426: {schedule: RC, last: 2018Q1, about: Domestic intangible assets other than goodwill}
  RCFD0426: {schedule: RC, last: 2018Q1, about: Consolidated intangible assets other than goodwill}
  RCON2143: {schedule: RC, first: 2018Q2, about: Domestic intangible assets}
  RCFD2143: {schedule: RC, first: 2018Q2, about: Consolidated intangible assets}

  # Regulatory capital before Basel III. RCFD and RCFA are the items of form 031.
  RCON8274: {<<: &rcr {schedule: RCR, moved: {2014Q1: RCRIA}, last: 2014Q4}, about: Tier 1 capital}
  RCFD8274: {<<: *rcr, about: Consolidated tier 1 capital}
  RCON7204: {<<: *rcr, about: Leverage ratio}
  RCFD7204: {<<: *rcr, about: Consolidated leverage ratio}
  RCON7205: {<<: *rcr, about: Total capital ratio}
  RCFD7205: {<<: *rcr, about: Consolidated total capital ratio}
  RCONL138: {<<: *rcr, first: 2012Q1, about: Average assets for the leverage ratio}
  RCFDL138: {<<: *rcr, first: 2012Q1, about: Consolidated average assets for the leverage ratio}
  RCONA224: {schedule: RCR, last: 2011Q4, about: Average assets for the leverage ratio}
  RCFDA224: {schedule: RCR, last: 2011Q4, about: Consolidated average assets for the leverage ratio}
  RCONA223: {<<: *rcr, moved: {2014Q1: RCRII}, about: Risk-weighted assets}
  RCFDA223: {<<: *rcr, moved: {2014Q1: RCRII}, about: Consolidated risk-weighted assets}
  # Under Basel III, which the largest banks followed from 2014 and all others from 2015.
  RCOA8274: {<<: &rcri {schedule: RCRIB, moved: {2015Q1: RCRI}, first: 2014Q1}, about: Tier 1 capital}
  RCFA8274: {<<: *rcri, about: Consolidated tier 1 capital}
  RCOA7204: {<<: *rcri, about: Leverage ratio}
  RCFA7204: {<<: *rcri, about: Consolidated leverage ratio}
  RCOA7205: {<<: *rcri, about: Total capital ratio}
  RCFA7205: {<<: *rcri, about: Consolidated total capital ratio}
  RCOAA224: {<<: *rcri, about: Average assets for the leverage ratio}
  RCFAA224: {<<: *rcri, about: Consolidated average assets for the leverage ratio}
  RCOAA223: {<<: *rcri, about: Risk-weighted assets}
  RCFAA223: {<<: *rcri, about: Consolidated risk-weighted assets}
  RCOALE74: {schedule: RCRI, first: 2020Q1, about: Whether the bank uses the community bank leverage ratio}

  RIAD5413: {schedule: RIBI, last: 2001Q4, about: Charge-offs on closed-end home loans}
  RIAD5414: {schedule: RIBI, last: 2001Q4, about: Recoveries on closed-end home loans}
  RCON5401: {schedule: RCN, last: 2001Q4, about: Closed-end home loans 30-89 days past due}
  RCON5402: {schedule: RCN, last: 2001Q4, about: Closed-end home loans 90+ days past due}
  RCON5403: {schedule: RCN, last: 2001Q4, about: Closed-end home loans on nonaccrual}

  RIADC234: {schedule: RIBI, first: 2002Q1, about: Charge-offs on first liens}
  RIADC217: {schedule: RIBI, first: 2002Q1, about: Recoveries on first liens}
  RCON5367: {schedule: RCCI, about: Outstanding first liens}
  RCONC236: {schedule: RCN, first: 2002Q1, about: First liens 30-89 days past due}
  RCONC237: {schedule: RCN, first: 2002Q1, about: First liens 90+ days past due}
  RCONC229: {schedule: RCN, first: 2002Q1, about: First liens on nonaccrual}

  RIADC235: {schedule: RIBI, first: 2002Q1, about: Charge-offs on junior liens}
  RIADC218: {schedule: RIBI, first: 2002Q1, about: Recoveries on junior liens}
  RCON5368: {schedule: RCCI, about: Outstanding junior liens}
  RCONC238: {schedule: RCN, first: 2002Q1, about: Junior liens 30-89 days past due}
  RCONC239: {schedule: RCN, first: 2002Q1, about: Junior liens 90+ days past due}
  RCONC230: {schedule: RCN, first: 2002Q1, about: Junior liens on nonaccrual}

  RIADB514: {schedule: RIBI, about: Charge-offs on credit cards}
  RIADB515: {schedule: RIBI, about: Recoveries on credit cards}
  RCONB561: {schedule: RCK, about: Average credit cards}
  RCONB575: {schedule: RCN, about: Credit cards 30-89 days past due}
  RCONB576: {schedule: RCN, about: Credit cards 90+ days past due}
  RCONB577: {schedule: RCN, about: Credit cards on nonaccrual}
  RCFDB575: {schedule: RCN, about: Consolidated credit cards 30-89 days past due}
  RCFDB576: {schedule: RCN, about: Consolidated credit cards 90+ days past due}
  RCFDB577: {schedule: RCN, about: Consolidated credit cards on nonaccrual}

  RIADB516: {schedule: RIBI, last: 2010Q4, about: Charge-offs on consumer loans}
  RIADB517: {schedule: RIBI, last: 2010Q4, about: Recoveries on consumer loans}
  RCONB562: {schedule: RCK, about: Average consumer loans}
  RCONB578: {schedule: RCN, last: 2010Q4, about: Consumer loans 30-89 days past due}
  RCONB579: {schedule: RCN, last: 2010Q4, about: Consumer loans 90+ days past due}
  RCONB580: {schedule: RCN, last: 2010Q4, about: Consumer loans on nonaccrual}
  RCFDB578: {schedule: RCN, last: 2010Q4, about: Consolidated consumer loans 30-89 days past due}
  RCFDB579: {schedule: RCN, last: 2010Q4, about: Consolidated consumer loans 90+ days past due}
  RCFDB580: {schedule: RCN, last: 2010Q4, about: Consolidated consumer loans on nonaccrual}

  RIADK129: {schedule: RIBI, first: 2011Q1, about: Charge-offs on car loans}
  RIADK133: {schedule: RIBI, first: 2011Q1, about: Recoveries on car loans}
  RCONK213: {schedule: RCN, first: 2011Q1, about: Car loans 30-89 days past due}
  RCONK214: {schedule: RCN, first: 2011Q1, about: Car loans 90+ days past due}
  RCONK215: {schedule: RCN, first: 2011Q1, about: Car loans on nonaccrual}
  RCFDK213: {schedule: RCN, first: 2011Q1, about: Consolidated car loans 30-89 days past due}
  RCFDK214: {schedule: RCN, first: 2011Q1, about: Consolidated car loans 90+ days past due}
  RCFDK215: {schedule: RCN, first: 2011Q1, about: Consolidated car loans on nonaccrual}

  RIADK205: {schedule: RIBI, first: 2011Q1, about: Charge-offs on other consumer loans}
  RIADK206: {schedule: RIBI, first: 2011Q1, about: Recoveries on other consumer loans}
  RCONK216: {schedule: RCN, first: 2011Q1, about: Other consumer loans 30-89 days past due}
  RCONK217: {schedule: RCN, first: 2011Q1, about: Other consumer loans 90+ days past due}
  RCONK218: {schedule: RCN, first: 2011Q1, about: Other consumer loans on nonaccrual}
  RCFDK216: {schedule: RCN, first: 2011Q1, about: Consolidated other consumer loans 30-89 days past due}
  RCFDK217: {schedule: RCN, first: 2011Q1, about: Consolidated other consumer loans 90+ days past due}
  RCFDK218: {schedule: RCN, first: 2011Q1, about: Consolidated other consumer loans on nonaccrual}

  RIAD4638: {schedule: RIBI, about: Charge-offs on business loans}
  RIAD4608: {schedule: RIBI, about: Recoveries on business loans}
  RCON3387: {schedule: RCK, about: Average business loans}
  RCON1606: {schedule: RCN, about: Business loans 30-89 days past due}
  RCON1607: {schedule: RCN, about: Business loans 90+ days past due}
  RCON1608: {schedule: RCN, about: Business loans on nonaccrual}

  RIAD4645: {schedule: RIBI, about: Charge-offs on loans to US businesses}
  RIAD4617: {schedule: RIBI, about: Recoveries on loans to US businesses}
  RCFD1251: {schedule: RCN, about: Consolidated loans to US businesses 30-89 days past due}
  RCFD1252: {schedule: RCN, about: Consolidated loans to US businesses 90+ days past due}
  RCFD1253: {schedule: RCN, about: Consolidated loans to US businesses on nonaccrual}

  RIAD3582: {schedule: RIBI, last: 2007Q4, about: Charge-offs on construction loans}
  RIAD3583: {schedule: RIBI, last: 2007Q4, about: Recoveries on construction loans}
  RCON1415: {schedule: RCCI, last: 2007Q4, about: Outstanding construction loans}
  RCON2759: {schedule: RCN, last: 2007Q4, about: Construction loans 30-89 days past due}
  RCON2769: {schedule: RCN, last: 2007Q4, about: Construction loans 90+ days past due}
  RCON3492: {schedule: RCN, last: 2007Q4, about: Construction loans on nonaccrual}

  RIADC891: {schedule: RIBI, first: 2007Q1, about: Charge-offs on home construction loans}
  RIADC892: {schedule: RIBI, first: 2007Q1, about: Recoveries on home construction loans}
  RCONF158: {schedule: RCCI, first: 2007Q1, about: Outstanding home construction loans}
  RCONF172: {schedule: RCN, first: 2007Q1, about: Home construction loans 30-89 days past due}
  RCONF174: {schedule: RCN, first: 2007Q1, about: Home construction loans 90+ days past due}
  RCONF176: {schedule: RCN, first: 2007Q1, about: Home construction loans on nonaccrual}

  RIADC893: {schedule: RIBI, first: 2007Q1, about: Charge-offs on other construction loans}
  RIADC894: {schedule: RIBI, first: 2007Q1, about: Recoveries on other construction loans}
  RCONF159: {schedule: RCCI, first: 2007Q1, about: Outstanding other construction loans}
  RCONF173: {schedule: RCN, first: 2007Q1, about: Other construction loans 30-89 days past due}
  RCONF175: {schedule: RCN, first: 2007Q1, about: Other construction loans 90+ days past due}
  RCONF177: {schedule: RCN, first: 2007Q1, about: Other construction loans on nonaccrual}

  RIAD3590: {schedule: RIBI, last: 2007Q4, about: Charge-offs on commercial property loans}
  RIAD3591: {schedule: RIBI, last: 2007Q4, about: Recoveries on commercial property loans}
  RCON1480: {schedule: RCCI, last: 2007Q4, about: Outstanding commercial property loans}
  RCON3502: {schedule: RCN, last: 2007Q4, about: Commercial property loans 30-89 days past due}
  RCON3503: {schedule: RCN, last: 2007Q4, about: Commercial property loans 90+ days past due}
  RCON3504: {schedule: RCN, last: 2007Q4, about: Commercial property loans on nonaccrual}

  RIADC895: {schedule: RIBI, first: 2007Q1, about: Charge-offs on owner-occupied property loans}
  RIADC896: {schedule: RIBI, first: 2007Q1, about: Recoveries on owner-occupied property loans}
  RCONF160: {schedule: RCCI, first: 2007Q1, about: Outstanding owner-occupied property loans}
  RCONF178: {schedule: RCN, first: 2007Q1, about: Owner-occupied property loans 30-89 days past due}
  RCONF180: {schedule: RCN, first: 2007Q1, about: Owner-occupied property loans 90+ days past due}
  RCONF182: {schedule: RCN, first: 2007Q1, about: Owner-occupied property loans on nonaccrual}

  RIADC897: {schedule: RIBI, first: 2007Q1, about: Charge-offs on other property loans}
  RIADC898: {schedule: RIBI, first: 2007Q1, about: Recoveries on other property loans}
  RCONF161: {schedule: RCCI, first: 2007Q1, about: Outstanding other property loans}
  RCONF179: {schedule: RCN, first: 2007Q1, about: Other property loans 30-89 days past due}
  RCONF181: {schedule: RCN, first: 2007Q1, about: Other property loans 90+ days past due}
  RCONF183: {schedule: RCN, first: 2007Q1, about: Other property loans on nonaccrual}

  RIAD3588: {schedule: RIBI, about: Charge-offs on multifamily loans}
  RIAD3589: {schedule: RIBI, about: Recoveries on multifamily loans}
  RCON1460: {schedule: RCCI, about: Outstanding multifamily loans}
  RCON3499: {schedule: RCN, about: Multifamily loans 30-89 days past due}
  RCON3500: {schedule: RCN, about: Multifamily loans 90+ days past due}
  RCON3501: {schedule: RCN, about: Multifamily loans on nonaccrual}

  RIAD5411: {schedule: RIBI, about: Charge-offs on home equity lines}
  RIAD5412: {schedule: RIBI, about: Recoveries on home equity lines}
  RCON1797: {schedule: RCCI, about: Outstanding home equity lines}
  RCON5398: {schedule: RCN, about: Home equity lines 30-89 days past due}
  RCON5399: {schedule: RCN, about: Home equity lines 90+ days past due}
  RCON5400: {schedule: RCN, about: Home equity lines on nonaccrual}

  RIAD3584: {schedule: RIBI, about: Charge-offs on farmland loans}
  RIAD3585: {schedule: RIBI, about: Recoveries on farmland loans}
  RCON1420: {schedule: RCCI, about: Outstanding farmland loans}
  RCON3493: {schedule: RCN, about: Farmland loans 30-89 days past due}
  RCON3494: {schedule: RCN, about: Farmland loans 90+ days past due}
  RCON3495: {schedule: RCN, about: Farmland loans on nonaccrual}

  RIAD4655: {schedule: RIBI, about: Charge-offs on farm production loans}
  RIAD4665: {schedule: RIBI, about: Recoveries on farm production loans}
  RCON1590: {schedule: RCCI, about: Outstanding farm production loans}
  RCON1594: {schedule: RCN, about: Farm production loans 30-89 days past due}
  RCON1597: {schedule: RCN, about: Farm production loans 90+ days past due}
  RCON1583: {schedule: RCN, about: Farm production loans on nonaccrual}
  RCFD1594: {schedule: RCN, about: Consolidated farm production loans 30-89 days past due}
  RCFD1597: {schedule: RCN, about: Consolidated farm production loans 90+ days past due}
  RCFD1583: {schedule: RCN, about: Consolidated farm production loans on nonaccrual}

  RIAD4635: {schedule: RIBI, about: Charge-offs on all loans}
  RIAD4605: {schedule: RIBI, about: Recoveries on all loans}
  RCON2122: {schedule: RCCI, about: Domestic total loans}
  RCFD2122: {schedule: RCCI, about: Consolidated total loans}
  RCON2150: {schedule: RC, about: Domestic foreclosed property}
  RCFD2150: {schedule: RC, about: Consolidated foreclosed property}
  RIAD9106: {schedule: RI, about: "The date of an acquisition that restarted the year, or 0"}
  RCON1766: {schedule: RCCI, about: Outstanding business loans}
  RCFD1763: {schedule: RCCI, about: Consolidated loans to US businesses}
  RCFD1764: {schedule: RCCI, about: Consolidated loans to foreign businesses}
  RCONB538: {schedule: RCCI, about: Outstanding credit cards}
  RCONB539: {schedule: RCCI, about: Outstanding other revolving consumer credit}
  RCON2011: {schedule: RCCI, last: 2010Q4, about: Outstanding other consumer loans}
  RCONK137: {schedule: RCCI, first: 2011Q1, about: Outstanding car loans}
  RCONK207: {schedule: RCCI, first: 2011Q1, about: Outstanding consumer loans of other kinds}
  RCON1406: {schedule: RCN, first: 2017Q1, about: All loans 30-89 days past due}
  RCON1407: {schedule: RCN, first: 2017Q1, about: All loans 90+ days past due}
  RCON1403: {schedule: RCN, first: 2017Q1, about: All loans on nonaccrual}
  RCFD1406: {schedule: RCN, first: 2017Q1, about: All consolidated loans 30-89 days past due}
  RCFD1407: {schedule: RCN, first: 2017Q1, about: All consolidated loans 90+ days past due}
  RCFD1403: {schedule: RCN, first: 2017Q1, about: All consolidated loans on nonaccrual}

  # Before 2017 these stand in for the totals of delinquent loans, with those of the categories.
  RCONB834: {schedule: RCN, last: 2016Q4, about: Loans to banks 30-89 days past due}
  RCONB835: {schedule: RCN, last: 2016Q4, about: Loans to banks 90+ days past due}
  RCONB836: {schedule: RCN, last: 2016Q4, about: Loans to banks on nonaccrual}
  RCON5389: {schedule: RCN, last: 2016Q4, about: Loans to foreign governments 30-89 days past due}
  RCON5390: {schedule: RCN, last: 2016Q4, about: Loans to foreign governments 90+ days past due}
  RCON5391: {schedule: RCN, last: 2016Q4, about: Loans to foreign governments on nonaccrual}
  RCON5459: {schedule: RCN, last: 2016Q4, about: Other loans 30-89 days past due}
  RCON5460: {schedule: RCN, last: 2016Q4, about: Other loans 90+ days past due}
  RCON5461: {schedule: RCN, last: 2016Q4, about: Other loans on nonaccrual}
  RCON1226: {schedule: RCN, last: 2016Q4, about: Leases 30-89 days past due}
  RCON1227: {schedule: RCN, last: 2016Q4, about: Leases 90+ days past due}
  RCON1228: {schedule: RCN, last: 2016Q4, about: Leases on nonaccrual}
  RCFNB572: {schedule: RCN, last: 2016Q4, about: Property loans abroad 30-89 days past due}
  RCFNB573: {schedule: RCN, last: 2016Q4, about: Property loans abroad 90+ days past due}
  RCFNB574: {schedule: RCN, last: 2016Q4, about: Property loans abroad on nonaccrual}
  RCFD5377: {schedule: RCN, last: 2016Q4, about: Loans to US banks 30-89 days past due}
  RCFD5378: {schedule: RCN, last: 2016Q4, about: Loans to US banks 90+ days past due}
  RCFD5379: {schedule: RCN, last: 2016Q4, about: Loans to US banks on nonaccrual}
  RCFD5380: {schedule: RCN, last: 2016Q4, about: Loans to foreign banks 30-89 days past due}
  RCFD5381: {schedule: RCN, last: 2016Q4, about: Loans to foreign banks 90+ days past due}
  RCFD5382: {schedule: RCN, last: 2016Q4, about: Loans to foreign banks on nonaccrual}
  RCFD1254: {schedule: RCN, last: 2016Q4, about: Loans to foreign businesses 30-89 days past due}
  RCFD1255: {schedule: RCN, last: 2016Q4, about: Loans to foreign businesses 90+ days past due}
  RCFD1256: {schedule: RCN, last: 2016Q4, about: Loans to foreign businesses on nonaccrual}
  RCFD5389: {schedule: RCN, last: 2016Q4, about: Loans to foreign governments 30-89 days past due}
  RCFD5390: {schedule: RCN, last: 2016Q4, about: Loans to foreign governments 90+ days past due}
  RCFD5391: {schedule: RCN, last: 2016Q4, about: Loans to foreign governments on nonaccrual}
  RCFD5459: {schedule: RCN, last: 2016Q4, about: Other loans 30-89 days past due}
  RCFD5460: {schedule: RCN, last: 2016Q4, about: Other loans 90+ days past due}
  RCFD5461: {schedule: RCN, last: 2016Q4, about: Other loans on nonaccrual}
  RCFD1257: {schedule: RCN, last: 2006Q4, about: US leases 30-89 days past due}
  RCFD1258: {schedule: RCN, last: 2006Q4, about: US leases 90+ days past due}
  RCFD1259: {schedule: RCN, last: 2006Q4, about: US leases on nonaccrual}
  RCFD1271: {schedule: RCN, last: 2006Q4, about: Foreign leases 30-89 days past due}
  RCFD1272: {schedule: RCN, last: 2006Q4, about: Foreign leases 90+ days past due}
  RCFD1791: {schedule: RCN, last: 2006Q4, about: Foreign leases on nonaccrual}
  RCFDF166: {schedule: RCN, first: 2007Q1, last: 2016Q4, about: Consumer leases 30-89 days past due}
  RCFDF167: {schedule: RCN, first: 2007Q1, last: 2016Q4, about: Consumer leases 90+ days past due}
  RCFDF168: {schedule: RCN, first: 2007Q1, last: 2016Q4, about: Consumer leases on nonaccrual}
  RCFDF169: {schedule: RCN, first: 2007Q1, last: 2016Q4, about: Other leases 30-89 days past due}
  RCFDF170: {schedule: RCN, first: 2007Q1, last: 2016Q4, about: Other leases 90+ days past due}
  RCFDF171: {schedule: RCN, first: 2007Q1, last: 2016Q4, about: Other leases on nonaccrual}

# RIAD items that are balances, counts, dates or answers, and so are never taken by the quarter.
not_year_to_date: [
  RIAD3123, RIAD3210, RIAD3217, RIAD4150, RIAD4769, RIAD9106, RIADA530, RIADB508, RIADB522,
  RIADC389, RIADC390, RIADC435, RIADC781, RIADJH88, RIADJH93, RIADJH94, RIADJH99]

# A bank's balances, flows and filed ratios. A new amount is one more entry, such as
#
#   domestic_deposits:
#     about: Deposits in domestic offices
#     call_report: [RCON2200 in RC]
#     fdic: [DEPDOM]
#
# It becomes a column of the tables `indicators` and `whole_book` and, if FDIC has it, of
# `financials`. Its keys are:
#
#   about, units    The column's description, and its units if they are not those of its type.
#   type            `integer` for $ thousands (the default), `percent`, or `boolean` for a yes or no.
#   call_report     Alternatives, of which the first that a bank reported in full counts. That one
#                   rule follows the code changes, prefers the totals in 2007, when totals and splits
#                   coexist, and falls back to consolidated (RCFD) items for banks with foreign
#                   offices. A code that is not under `items` names its schedule: `RIAD4135 in RI`.
#   fdic            FDIC's fields, of which the first that is filled counts. They are used where a
#                   call report has no value.
#   formula         A sum or difference of earlier amounts, for a source that does not give it.
#   year_to_date    True for a flow that is filed from 1 January. The tables hold the quarter's own
#                   amount, or null where a merger broke the year.
#   fdic_quarterly  FDIC's fields for such a flow in the quarter alone. They are used where the year
#                   to date is not known for both quarters.
#   calculated      True for what FDIC calculates. A 0 then means "not reported", and a fraction of
#                   $1,000 is rounded and not refused.
#   collected_from  The quarter before which FDIC's 0 means "not collected".
#   in_whole_book   False for an amount that only formulas use, or that `tables.indicators` lists.
#
# Your own catalog adds its amounts to these. Of these, it can change only the items and the fields.
amounts:
  assets:
    about: "Total assets: domestic where a call report has them, or else consolidated"
    call_report: [RCON2170, RCFD2170]
    fdic: [ASSET]
    in_whole_book: false
  domestic_assets:
    about: Domestic total assets
    call_report: [RCON2170]
    in_whole_book: false
  consolidated_assets:
    about: Total assets, with those of foreign offices
    call_report: [RCFD2170 on form 031]
    formula: assets
    in_whole_book: false
  total_loans:
    about: Average total loans
    call_report: [RCON3360]
    in_whole_book: false
  loans:
    about: All loans and leases
    call_report: [RCFD2122 on form 031, RCON2122]
    fdic: [LNLSGR]
  farmland_loans:
    about: Loans secured by farmland
    fdic: [LNREAG]
    in_whole_book: false
  farm_production_loans:
    about: Farm production loans
    fdic: [LNAG]
    in_whole_book: false
  farm_loans:
    about: Farmland and farm production loans
    call_report: [RCON1420 + RCON1590]
    formula: farmland_loans + farm_production_loans
  past_due_30:
    about: Loans 30 to 89 days past due
    call_report: [RCFD1406 on form 031, RCON1406]
    fdic: [P3LNLS, P3ASSET]
    collected_from: 2001Q1
  past_due_90:
    about: Loans 90 or more days past due and accruing
    call_report: [RCFD1407 on form 031, RCON1407]
    fdic: [P9LNLS, P9ASSET]
  nonaccrual:
    about: Loans on nonaccrual
    call_report: [RCFD1403 on form 031, RCON1403]
    fdic: [NALNLS]
  noncurrent:
    about: Loans 90 or more days past due, or on nonaccrual
    fdic: [NCLNLS]
    formula: past_due_90 + nonaccrual
  foreclosed:
    about: Other real estate owned
    call_report: [RCFD2150 on form 031, RCON2150]
    fdic: [ORE]
  allowance:
    about: The allowance for loan losses
    call_report: [RCON3123, RCFD3123]
    fdic: [LNATRES]
  equity:
    about: Equity capital
    call_report: [RCON3210, RCFD3210]
    fdic: [EQ]
  aoci:                       # FDIC has no such field
    about: Accumulated other comprehensive income
    call_report: [RCONB530, RCFDB530]
    in_whole_book: false
  intangibles:
    about: Goodwill and other intangible assets
    call_report: [RCON2143, RCFD2143, RCON3163 + RCON0426, RCFD3163 + RCFD0426]
    fdic: [INTAN]
    in_whole_book: false
  tier1:
    about: Tier 1 capital
    call_report: [RCOA8274, RCFA8274, RCON8274, RCFD8274]
    fdic: [RBCT1J]
    calculated: true
    in_whole_book: false
  average_assets:
    about: Average assets for the leverage ratio
    call_report: [RCOAA224, RCFAA224, RCONL138, RCFDL138, RCONA224, RCFDA224]
    fdic: [AVASSETJ]
    calculated: true
    in_whole_book: false
  risk_weighted_assets:
    about: Risk-weighted assets, by the standardised approach
    call_report: [RCOAA223, RCFAA223, RCONA223, RCFDA223]
    fdic: [RWAJT]
    calculated: true
    in_whole_book: false
  leverage_ratio:
    about: The leverage ratio as filed
    type: percent
    call_report: [RCOA7204, RCFA7204, RCON7204, RCFD7204]
    fdic: [RBC1AAJ]
    calculated: true
    in_whole_book: false
  total_capital_ratio:
    about: Total regulatory capital over risk-weighted assets, as filed
    type: percent
    call_report: [RCOA7205, RCFA7205, RCON7205, RCFD7205]
    fdic: [RBCRWAJ]
    calculated: true
    in_whole_book: false
  uses_cblr:
    about: Whether it uses the community bank leverage ratio
    type: boolean
    call_report: [RCOALE74]
    fdic: [CBLRIND]
    in_whole_book: false
  subchapter_s:
    about: Whether its owners pay its federal income tax, under Subchapter S
    type: boolean
    call_report: [RIADA530]
    fdic: [SUBCHAPS]
    in_whole_book: false
  construction_loans:
    about: Construction and land development
    call_report: [RCON1415, RCONF158 + RCONF159]
    fdic: [LNRECONS]
  commercial_property_loans:
    about: Nonfarm nonresidential real estate
    call_report: [RCON1480, RCONF160 + RCONF161]
    fdic: [LNRENRES]
  multifamily_loans:
    about: Multifamily real estate
    call_report: [RCON1460]
    fdic: [LNREMULT]
  home_loans:
    about: Residential real estate, with home equity lines
    call_report: [RCON5367 + RCON5368 + RCON1797]
    fdic: [LNRERES]
  business_loans:
    about: Commercial and industrial loans
    call_report: [RCFD1763 + RCFD1764 on form 031, RCON1766]
    fdic: [LNCI]
  consumer_loans:
    about: Consumer loans, with credit cards
    call_report: [RCONB538 + RCONB539 + RCON2011, RCONB538 + RCONB539 + RCONK137 + RCONK207]
    fdic: [LNCON]
  card_loans:
    about: Credit cards
    call_report: [RCONB538]
    fdic: [LNCRCD]
  non_owner_property_loans:
    about: Nonfarm nonresidential real estate that its owner does not occupy
    call_report: [RCONF161]
    fdic: [LNRENROT]
    collected_from: 2008Q1
    in_whole_book: false
  unsecured_property_loans:
    about: Loans that finance commercial property and construction, but are not secured by it
    call_report: [RCFD2746 on form 031, RCON2746]
    fdic: [LNCOMRE]
    collected_from: 1991Q1
    in_whole_book: false
  charge_offs:
    about: Charge-offs on all loans
    year_to_date: true
    call_report: [RIAD4635]
    fdic: [DRLNLS]
    fdic_quarterly: [DRLNLSQ]
  recoveries:
    about: Recoveries on all loans
    year_to_date: true
    call_report: [RIAD4605]
    fdic: [CRLNLS]
    fdic_quarterly: [CRLNLSQ]
  net_charge_offs:
    about: Charge-offs less recoveries
    year_to_date: true
    fdic: [NTLNLS]
    fdic_quarterly: [NTLNLSQ]
    formula: charge_offs - recoveries
  interest_income:
    about: Interest income
    year_to_date: true
    call_report: [RIAD4107]
    fdic: [INTINC]
    in_whole_book: false
  interest_expense:
    about: Interest expense
    year_to_date: true
    fdic: [EINTEXP]
    in_whole_book: false
  net_interest_income:
    about: Interest income less interest expense
    year_to_date: true
    call_report: [RIAD4074]
    fdic: [NIM]
    fdic_quarterly: [NIMQ]
    formula: interest_income - interest_expense
    in_whole_book: false
  noninterest_income:
    about: Noninterest income
    year_to_date: true
    call_report: [RIAD4079]
    fdic: [NONII]
    fdic_quarterly: [NONIIQ]
    in_whole_book: false
  noninterest_expense:
    about: Noninterest expense
    year_to_date: true
    call_report: [RIAD4093]
    fdic: [NONIX]
    fdic_quarterly: [NONIXQ]
    in_whole_book: false
  goodwill_impairment:
    about: Goodwill impairment within expense
    year_to_date: true
    call_report: [RIADC216]
    in_whole_book: false
  ppnr:
    about: Pre-provision net revenue
    year_to_date: true
    formula: net_interest_income + noninterest_income - noninterest_expense
    in_whole_book: false
  credit_loss_provisions:
    about: "The provision for loans and, under CECL, for bonds and commitments"
    year_to_date: true
    fdic: [ELNATR]
    fdic_quarterly: [ELNATQ]
    in_whole_book: false
  provisions:
    about: The filed provision for loan losses
    year_to_date: true
    call_report: [RIAD4230]
    fdic: [ELNLOS]
    formula: credit_loss_provisions
    in_whole_book: false
  taxes:
    about: Income taxes
    year_to_date: true
    call_report: [RIAD4302]
    fdic: [ITAX]
    fdic_quarterly: [ITAXQ]
    in_whole_book: false
  dividends:
    about: Cash dividends declared
    year_to_date: true
    call_report: [RIAD4460 + RIAD4470]
    fdic: [EQCDIV]
    fdic_quarterly: [EQCDIVQ]
    in_whole_book: false
  net_income:
    about: Net income
    year_to_date: true
    call_report: [RIAD4340]
    fdic: [NETINC]
    fdic_quarterly: [NETINCQ]
  restart_date:
    about: The date of an acquisition that restarted the year, or 0
    units: yyyymmdd
    call_report: [RIAD9106]
    in_whole_book: false

# The loan types. Each list holds alternatives, like `call_report` above. `fdic` is the loan type in
# the names of FDIC's fields, or a sum or difference of such types.
categories:
  RRE:
    title: Residential real estate, without home equity lines
    fdic: RERES - RELOC
    charge_offs: [RIAD5413, RIADC234 + RIADC235]
    recoveries: [RIAD5414, RIADC217 + RIADC218]
    loans: [RCON5367 + RCON5368]
    past_due_30: [RCON5401, RCONC236 + RCONC238]
    past_due_90: [RCON5402, RCONC237 + RCONC239]
    nonaccrual: [RCON5403, RCONC229 + RCONC230]
  CC:
    title: Credit cards
    fdic: CRCD
    charge_offs: [RIADB514]
    recoveries: [RIADB515]
    loans: [RCONB561]
    past_due_30: [RCONB575, RCFDB575]
    past_due_90: [RCONB576, RCFDB576]
    nonaccrual: [RCONB577, RCFDB577]
  CON:
    title: Consumer loans, without credit cards
    fdic: CON - CRCD
    charge_offs: [RIADB516, RIADK129 + RIADK205]
    recoveries: [RIADB517, RIADK133 + RIADK206]
    loans: [RCONB562]
    past_due_30: [RCONB578, RCFDB578, RCONK213 + RCONK216, RCFDK213 + RCFDK216]
    past_due_90: [RCONB579, RCFDB579, RCONK214 + RCONK217, RCFDK214 + RCFDK217]
    nonaccrual: [RCONB580, RCFDB580, RCONK215 + RCONK218, RCFDK215 + RCFDK218]
  CI:
    title: Commercial and industrial loans
    fdic: CI
    charge_offs: [RIAD4645 on form 031, RIAD4638]
    recoveries: [RIAD4617 on form 031, RIAD4608]
    loans: [RCON3387]
    past_due_30: [RCFD1251 on form 031, RCON1606]
    past_due_90: [RCFD1252 on form 031, RCON1607]
    nonaccrual: [RCFD1253 on form 031, RCON1608]
  CLD:
    title: Construction and land development
    fdic: RECONS
    charge_offs: [RIAD3582, RIADC891 + RIADC893]
    recoveries: [RIAD3583, RIADC892 + RIADC894]
    loans: [RCON1415, RCONF158 + RCONF159]
    past_due_30: [RCON2759, RCONF172 + RCONF173]
    past_due_90: [RCON2769, RCONF174 + RCONF175]
    nonaccrual: [RCON3492, RCONF176 + RCONF177]
  CRE:
    title: Nonfarm nonresidential real estate
    fdic: RENRES
    charge_offs: [RIAD3590, RIADC895 + RIADC897]
    recoveries: [RIAD3591, RIADC896 + RIADC898]
    loans: [RCON1480, RCONF160 + RCONF161]
    past_due_30: [RCON3502, RCONF178 + RCONF179]
    past_due_90: [RCON3503, RCONF180 + RCONF181]
    nonaccrual: [RCON3504, RCONF182 + RCONF183]
  MF:
    title: Multifamily real estate
    fdic: REMULT
    charge_offs: [RIAD3588]
    recoveries: [RIAD3589]
    loans: [RCON1460]
    past_due_30: [RCON3499]
    past_due_90: [RCON3500]
    nonaccrual: [RCON3501]
  HLC:
    title: Home equity lines of credit
    fdic: RELOC
    charge_offs: [RIAD5411]
    recoveries: [RIAD5412]
    loans: [RCON1797]
    past_due_30: [RCON5398]
    past_due_90: [RCON5399]
    nonaccrual: [RCON5400]
  FARM:
    title: Loans secured by farmland
    fdic: REAG
    in_loan_fraction: false
    charge_offs: [RIAD3584]
    recoveries: [RIAD3585]
    loans: [RCON1420]
    past_due_30: [RCON3493]
    past_due_90: [RCON3494]
    nonaccrual: [RCON3495]
  AG:
    title: Farm production loans
    fdic: AG
    in_loan_fraction: false
    charge_offs: [RIAD4655]
    recoveries: [RIAD4665]
    loans: [RCON1590]
    past_due_30: [RCON1594, RCFD1594]
    past_due_90: [RCON1597, RCFD1597]
    nonaccrual: [RCON1583, RCFD1583]

# The category ALL, whose loans and losses are among the `amounts`. It has a table of its own, so
# that no sum over categories counts a loan twice.
whole_book:
  title: All loans and leases
  # Where a total of delinquent loans is not reported, it is that of these categories and the rest.
  late_loans_by_parts:
    categories: [RRE, CC, CON, CI, CLD, CRE, MF, HLC]
    past_due_30:
      - RCON3493 + RCONB834 + RCON5389 + RCON5459 + RCON1226
      - RCON3493 + RCFNB572 + RCFD5377 + RCFD5380 + RCFD1594 +
        RCFD1254 + RCFD5389 + RCFD5459 + RCFDF166 + RCFDF169
      - RCON3493 + RCFNB572 + RCFD5377 + RCFD5380 + RCFD1594 +
        RCFD1254 + RCFD5389 + RCFD5459 + RCFD1257 + RCFD1271
    past_due_90:
      - RCON3494 + RCONB835 + RCON5390 + RCON5460 + RCON1227
      - RCON3494 + RCFNB573 + RCFD5378 + RCFD5381 + RCFD1597 +
        RCFD1255 + RCFD5390 + RCFD5460 + RCFDF167 + RCFDF170
      - RCON3494 + RCFNB573 + RCFD5378 + RCFD5381 + RCFD1597 +
        RCFD1255 + RCFD5390 + RCFD5460 + RCFD1258 + RCFD1272
    nonaccrual:
      - RCON3495 + RCONB836 + RCON5391 + RCON5461 + RCON1228
      - RCON3495 + RCFNB574 + RCFD5379 + RCFD5382 + RCFD1583 +
        RCFD1256 + RCFD5391 + RCFD5461 + RCFDF168 + RCFDF171
      - RCON3495 + RCFNB574 + RCFD5379 + RCFD5382 + RCFD1583 +
        RCFD1256 + RCFD5391 + RCFD5461 + RCFD1259 + RCFD1791

# FDIC's fields that say which bank and quarter a row is for. The first that is filled counts.
financials:
  unit: [RSSDID, FED_RSSD]
  quarter: [REPDTE, RISDATE]
  cert: [CERT]
  name: [NAMEFULL, NAME]
  city: [CITY]
  state: [STALP]

# FDIC names a loan type's field by a prefix and the type, as in DRCI. Flows are year to date.
loan_type_fields:
  prefixes:
    {loans: LN, charge_offs: DR, recoveries: CR, net_charge_offs: NT, past_due_30: P3, past_due_90: P9, nonaccrual: NA}
  # A flow of the quarter alone ends in the type and Q, except for these types.
  quarterly: {RECONS: RECONQ, RENRES: RENRSQ, REMULT: REMULQ}
  # Before these quarters, a field that is 0 at every bank was not collected.
  collected_from:
    {loans: 1991Q1, charge_offs: 1991Q1, recoveries: 1991Q1, net_charge_offs: 1991Q1, past_due_30: 2001Q1, past_due_90: 1991Q1, nonaccrual: 1991Q1}

# A new or revised quarter is compared with the stored version of it, and with its neighbours.
# The shares and factors are for a neighbour one quarter away. For one that is n quarters away, each
# is raised to the square root of n. docs/checks.md sets them beside what real data does.
checks:
  reach: 12                   # quarters; one that is further away is no neighbour
  fewest_banks: 50            # with fewer in common, a share or a median says too little
  spare_banks: 5              # so many may always be missing
  # The least share of another quarter's banks that must be there.
  in_revision: 0.98           # of the stored version
  filing_again: 0.9           # of a neighbour, leaving out the states that are absent
  filing_again_in_state: 0.6  # of each state that has `fewest_banks` there
  in_other_source: 0.75       # of another source: call reports lack the thrifts before 2012
  least_coverage: 0.5         # counting the absent states too
  absent_state: 0.15          # a state with no more than this share is absent: coverage has changed
  # The banks with a positive amount, at least, as a share of those in the other quarter.
  positive: 0.35
  positive_in_category: 0.1
  # Within a year, of the banks with charge-offs to date, those whose amount then rises or falls.
  rising: 0.15                # at least
  falling: 0.25               # at most
  # The factor by which the median bank's amount may rise or fall. There is one from each schedule.
  amounts:
    assets: 1.4
    equity: 1.4
    loans: 1.4
    total_loans: 1.4
    deposits: 1.4
    interest_income: 2
    noncurrent: 3
    charge_offs: 4
    recoveries: 4
    net_charge_offs: 4
  category_amounts: {loans: 3, charge_offs: 5}  # C&I loans rose 1.4-fold in 2020Q2
  power_in_tails: 3           # of the factors for assets, loans and charge-offs, at the outer deciles
  wrong_unit: 100             # the same for assets and loans, among fewer than `fewest_banks`

# What a store holds in STORE/tables/<name>/. This section is ignored in a copy of the catalog.
# `status` counts a period of a source's table as held where its `value` is filled. A table that
# is `released_by_state` may come as a file for each state, as from FRED.
tables:
  call_reports:
    about: Call reports as filed, with an integer column for each of the catalog's items
    partition: quarter
    key: [unit, quarter]
    value: unit
    columns:
      unit: {type: integer, about: RSSD id}
      quarter: {type: text, about: Like 2013Q1}
      cert: {type: integer, about: FDIC certificate number}
      name: {type: text, about: The bank's name}
      state: {type: text, about: Postal code of the head office's state}
      form: {type: text, about: "The form filed: 031, 041 or 051"}
      city: {type: text, about: The head office's city}
  item_dictionary:
    about: With all items, the columns of the tables schedule_RC, schedule_RI and so on
    partition: quarter
    key: [code, schedule, quarter]
    columns:
      code: {type: text, about: Like RCON2170}
      schedule: {type: text, about: Like RC}
      quarter: {type: text, about: Like 2013Q1}
      caption: {type: text, about: The agency's}
      type: {type: text, about: "integer, real, percent, boolean or text"}
      filled: {type: integer, about: How many banks have a value that is not confidential, units: banks}
  financials:
    about: FDIC's figures for the whole bank, in $ thousands
    partition: quarter
    key: [unit, quarter]
    value: unit
    columns:
      unit: {type: integer, about: RSSD id}
      quarter: {type: text, about: Like 2013Q1}
      cert: {type: integer, about: FDIC certificate number}
      name: {type: text, about: The bank's name}
      city: {type: text, about: The head office's city}
      state: {type: text, about: Postal code of the head office's state}
      # Each of the `amounts` that FDIC has follows. A year-to-date one is NAME_to_date.
  fdic_loan_types:
    about: FDIC's figures by loan type, under its own names
    partition: quarter
    key: [unit, quarter]
    value: unit
    columns:
      unit: {type: integer, about: RSSD id}
      quarter: {type: text, about: Like 2013Q1}
      # Each field of the `categories` follows, unless it is one of the `amounts`.
  transformations:
    about: The National Information Center's mergers, failures, splits and sales
    key: [year, month, day, predecessor, successor]
    value: successor
    lists_events: true
    columns:
      year: {type: integer, about: Calendar year}
      month: {type: integer, about: 1 to 12}
      day: {type: integer, about: 1 to 31}
      predecessor: {type: integer, about: RSSD id}
      successor: {type: integer, about: RSSD id}
      kind: {type: integer, about: "1 and 9 merger, 5 split, 7 sale of assets, 50 failure"}
  rates:
    about: Charge-off rates
    partition: quarter
    key: [category, unit, quarter]
    columns:
      unit: {type: integer, about: RSSD id}
      quarter: {type: text, about: Like 2013Q1}
      category: {type: text, about: Loan category}
      rate: &rate {type: real, about: "400 x charge_offs / previous_loans, or null unless status is valid", units: percent a year}
      status: &status {type: text, about: "valid, missing, negative, no_loans (a loss on none), above_400, restated or restarted"}
      charge_offs: &charge_offs {type: integer, about: "Loans charged off in this quarter alone", units: $ thousands}
      loans: &loans {type: integer, about: "Loans in this quarter", units: $ thousands}
      previous_loans: &previous {type: integer, about: "Loans in the quarter before", units: $ thousands}
      net_rate: &net_rate {type: real, about: "400 x net_charge_offs / previous_loans, signed, or null unless net_status is valid", units: percent a year}
      net_status: *status
      recoveries: &recoveries {type: integer, about: Recoveries in this quarter alone, units: $ thousands}
      net_charge_offs: &net {type: integer, about: "charge_offs less recoveries, signed", units: $ thousands}
      merger: &merger {type: text, about: "restated, restarted, combined (on both banks' books), acquired, or null"}
      absorbed_charge_offs: &taken_off {type: integer, about: "If combined: the other banks' earlier quarters, taken off the filed amount", units: $ thousands}
      absorbed_recoveries: *taken_off
      absorbed_loans: &added {type: integer, about: "If combined: the other banks' part of previous_loans", units: $ thousands}
      source: {type: text, about: "call_report, or financials where the figures are FDIC's"}
  whole_book:
    about: The category ALL, and the bank's condition. Amounts are in $ thousands
    partition: quarter
    key: [unit, quarter]
    columns:
      unit: {type: integer, about: RSSD id}
      quarter: {type: text, about: Like 2013Q1}
      source: &book_source {type: text, about: "call_report, or financials where the bank's loans come from FDIC"}
      rate: *rate
      status: *status
      charge_offs: *charge_offs
      loans: *loans
      previous_loans: *previous
      net_rate: *net_rate
      net_status: *status
      recoveries: *recoveries
      net_charge_offs: *net
      merger: *merger
      absorbed_charge_offs: *taken_off
      absorbed_recoveries: *taken_off
      absorbed_loans: *added
      net_income: {type: integer, about: "Net income in this quarter alone, or null where a merger broke the year", units: $ thousands}
      # Each of the other `amounts` follows.
  indicators:
    about: Each bank's balances, earnings, capital and ratios, from its call report or else from FDIC
    partition: quarter
    key: [unit, quarter]
    columns:
      unit: {type: integer, about: RSSD id}
      cert: {type: integer, about: FDIC certificate number}
      quarter: {type: text, about: Like 2013Q1}
      date: {type: date, about: The quarter's last day}
      name: {type: text, about: The bank's name}
      state: {type: text, about: Postal code of the home state}
      source: *book_source
      merger: *merger
      assets: {type: integer, about: "Total assets, with those of foreign offices", units: $ thousands}
      # A column with no description is the amount of its name.
      loans:
      equity:
      intangibles:
      aoci:
      tier1:
      average_assets:
      risk_weighted_assets:
      allowance:
      noncurrent:
      foreclosed:
      ppnr:
      goodwill_impairment:
      provisions:
      net_charge_offs:
      taxes:
      dividends:
      net_income:
      leverage_ratio: {type: real, about: "As filed, or else tier1 over closing assets", units: percent}
      leverage_ratio_filed: {type: boolean, about: "False where leverage_ratio is tier 1 capital over closing assets"}
      total_capital_ratio:
      uses_cblr:
      subchapter_s:
      equity_ratio: {type: real, about: Equity over assets, units: percent}
      noncurrent_ratio: {type: real, about: Noncurrent loans over loans, units: percent}
      allowance_ratio: {type: real, about: The allowance over loans, units: percent}
      net_charge_off_rate: {type: real, about: "400 x net_charge_offs / the previous quarter's loans", units: percent a year}
      return_on_assets: {type: real, about: "400 x net_income / the mean of opening and closing assets", units: percent a year}
      texas_ratio: {type: real, about: "(noncurrent + foreclosed) / (tier1 + allowance)", units: percent}
      cre_concentration: {type: real, about: "All CLD, MF and CRE loans / (tier1 + allowance)", units: percent}
      non_owner_cre_concentration: {type: real, about: "The loans of the supervisors' 300% screen / (tier1 + allowance)", units: percent}
      construction_concentration: {type: real, about: "CLD loans / (tier1 + allowance)", units: percent}
      # Each of the user's own `amounts` follows.
  delinquency:
    about: Past-due and nonaccrual loans at the end of the quarter
    partition: quarter
    key: [category, unit, quarter]
    columns:
      unit: {type: integer, about: RSSD id}
      quarter: {type: text, about: Like 2013Q1}
      category: {type: text, about: Loan category}
      past_due_30: {type: integer, about: "30 to 89 days past due", units: $ thousands}
      past_due_90: {type: integer, about: "90 or more days past due and accruing", units: $ thousands}
      nonaccrual: {type: integer, about: "On nonaccrual", units: $ thousands}
  banks:
    about: Each bank's name, size and home market
    partition: quarter
    key: [unit, quarter]
    columns:
      unit: {type: integer, about: RSSD id}
      quarter: {type: text, about: Like 2013Q1}
      name: {type: text, about: The bank's name}
      state: {type: text, about: Postal code of the home state}
      county: {type: text, about: "Five-digit FIPS code of the head office, from the Summary of Deposits"}
      market_source: {type: text, about: "Where state comes from: deposits or head_office"}
      assets: {type: integer, about: "Domestic total assets, or else consolidated", units: $ thousands}
      domestic_assets: {type: integer, about: "Domestic total assets alone", units: $ thousands}
      city: {type: text, about: The head office's city}
  characteristics:
    about: The paper's eight bank characteristics. Flows are this quarter's, stocks the last one's
    partition: quarter
    key: [unit, quarter]
    columns:
      unit: {type: integer, about: RSSD id}
      quarter: {type: text, about: Like 2013Q1}
      log_assets: {type: real, about: Log of total assets, units: log of $ thousands}
      loan_fraction: {type: by_category, about: "Each category's loans over those of the paper's eight, which have in_loan_fraction", units: ratio}
      capital_to_assets: {type: real, about: Equity over assets, units: ratio}
      loans_to_assets: {type: real, about: Total loans over assets, units: ratio}
      allowance_to_loans: {type: real, about: Loan loss allowance over total loans, units: ratio}
      diversification: {type: real, about: Noninterest income over all income, units: ratio}
      return_on_assets: {type: real, about: Net income over assets, units: ratio}
      overhead_to_assets: {type: real, about: Noninterest expense over assets, units: ratio}
  regressors:
    about: Local conditions in the 50 states and DC. Changes are from the quarter before
    key: [state, quarter]
    columns:
      state: {type: text, about: Postal code}
      quarter: {type: text, about: Like 2013Q1}
      hpi: {type: real, about: House price index, units: index}
      ur: {type: real, about: "Mean unemployment rate of the quarter's months", units: percent}
      income: {type: real, about: "Real personal income per head, dollars of the price index's base year", units: dollars a year}
      dlog_hpi: {type: real, about: Change in log hpi, units: change in log}
      d_ur: {type: real, about: Change in ur, units: percentage points}
      dlog_income: {type: real, about: Change in log income, units: change in log}
      # The nation's series are the same in every state.
      cre: &cre {type: real, about: "The nation's commercial property prices", units: index}
      treasury_3m: &treasury_3m {type: real, about: The 3-month Treasury rate, units: percent a year}
      treasury_10y: &treasury_10y {type: real, about: The 10-year Treasury yield, units: percent a year}
      bbb_yield: &bbb_yield {type: real, about: The yield of BBB corporate bonds, units: percent a year}
      mortgage_rate: &mortgage_rate {type: real, about: The 30-year mortgage rate, units: percent a year}
      prime_rate: &prime_rate {type: real, about: The prime rate, units: percent a year}
      dlog_cre: {type: real, about: Change in log cre, units: change in log}
      d_treasury_3m: {type: real, about: Change in treasury_3m, units: percentage points}
      d_treasury_10y: {type: real, about: Change in treasury_10y, units: percentage points}
      d_bbb_yield: {type: real, about: Change in bbb_yield, units: percentage points}
      d_mortgage_rate: {type: real, about: Change in mortgage_rate, units: percentage points}
      d_prime_rate: {type: real, about: Change in prime_rate, units: percentage points}
      # Each of the user's series follows, as NAME, d_NAME and dlog_NAME.
  user_series:
    about: The series that were ingested with --series
    key: [name, state, quarter]
    value: value
    columns:
      name: {type: text, about: The series' name}
      state: {type: text, about: "Postal code, or US for a series of the nation"}
      quarter: {type: text, about: Like 2013Q1}
      value: {type: real, about: The series' level, units: those of the user's file}
  national_economy:
    about: The Federal Reserve's history of the series in its stress test scenarios
    key: [quarter]
    value: cre
    columns:
      quarter: {type: text, about: Like 2013Q1}
      gdp_growth: {type: real, about: Growth of real GDP, units: percent a year}
      income_growth: {type: real, about: Growth of real disposable income, units: percent a year}
      ur: {type: real, about: The unemployment rate, units: percent}
      inflation: {type: real, about: Growth of consumer prices, units: percent a year}
      treasury_3m: *treasury_3m
      treasury_5y: {type: real, about: The 5-year Treasury yield, units: percent a year}
      treasury_10y: *treasury_10y
      bbb_yield: *bbb_yield
      mortgage_rate: *mortgage_rate
      prime_rate: *prime_rate
      stocks: {type: real, about: The Dow Jones Total Stock Market Index, units: index}
      hpi: {type: real, about: "House prices, by another index than FHFA's", units: index}
      cre: *cre
      volatility: {type: real, about: "The quarter's highest close of the VIX", units: index}
  national_loans:
    about: The loans and losses of all insured banks together, from FDIC's Quarterly Banking Profile
    key: [loan_type, quarter]
    value: loans
    columns:
      loan_type: {type: text, about: "As the workbook names it. The types overlap, so they do not add up"}
      category: {type: text, about: "The loan category that matches it, or null"}
      quarter: {type: text, about: Like 2013Q1}
      loans: {type: integer, about: Loans at the end of the quarter, units: $ thousands}
      average_loans: {type: real, about: Mean loans in the quarter, units: $ thousands}
      past_due_30: {type: integer, about: "30 to 89 days past due", units: $ thousands}
      past_due_90: {type: integer, about: "90 or more days past due and accruing", units: $ thousands}
      nonaccrual: {type: integer, about: "On nonaccrual", units: $ thousands}
      charge_offs: *charge_offs
      recoveries: *recoveries
      net_charge_offs: *net
      rate: {type: real, about: "400 x charge_offs / average_loans", units: percent a year}
      net_rate: {type: real, about: "400 x net_charge_offs / average_loans, signed", units: percent a year}
  house_prices:
    about: FHFA's all-transactions index
    key: [state, quarter]
    value: hpi
    columns:
      state: {type: text, about: Postal code}
      quarter: {type: text, about: Like 2013Q1}
      hpi: {type: real, about: "The index, 100 in 1980Q1", units: index}
  unemployment:
    about: Seasonally adjusted monthly unemployment
    key: [state, year, month]
    value: rate
    released_by_state: true
    columns:
      state: {type: text, about: Postal code}
      year: {type: integer, about: Calendar year}
      month: {type: integer, about: 1 to 12}
      rate: {type: real, about: "The unemployment rate, or null where it was not published", units: percent}
  income:
    about: BEA's personal income and population
    key: [state, quarter]
    value: income
    columns:
      state: {type: text, about: Postal code}
      quarter: {type: text, about: Like 2013Q1}
      income: {type: real, about: "Personal income, at a seasonally adjusted annual rate", units: $ millions a year}
      population: {type: real, about: "Persons, from 2010Q1", units: persons}
  population:
    about: Annual population
    key: [state, year]
    value: population
    released_by_state: true
    columns:
      state: {type: text, about: Postal code}
      year: {type: integer, about: Calendar year}
      population: {type: real, about: Persons on 1 July, units: persons}
  price_index:
    about: The price index of personal consumption expenditure
    key: [year, month]
    value: price_index
    columns:
      year: {type: integer, about: Calendar year}
      month: {type: integer, about: 1 to 12}
      price_index: {type: real, about: 100 in the base year, units: index}
  deposits:
    about: Each bank's deposits by state on 30 June
    partition: year
    key: [year, rssd, cert, state, county]
    value: deposits
    columns:
      year: {type: integer, about: Calendar year}
      rssd: {type: integer, about: "RSSD id, null where the file has none"}
      cert: {type: integer, about: FDIC certificate number}
      state: {type: text, about: Postal code of the branches' state}
      county: {type: text, about: Five-digit FIPS code of the head office}
      deposits: {type: integer, about: Deposits of the branches there, units: $ thousands}
