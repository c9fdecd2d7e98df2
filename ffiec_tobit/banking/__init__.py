"""What forecast losses mean for a bank. Arrays go in and come out, and NaN marks the unknown.

financials   each bank's balance sheet and income, quarter by quarter
losses       simulated losses by quarter, draw and bank, which any model gives
earnings     usual revenue before provisions, and the tax rate
allowance    the chance that losses exceed the allowance
capital      the accounts by quarter and draw, and the leverage ratio
peers        banks of like size, and a bank's place among them
watch_list   the banks' ranks
risk_ratios  the reasons to watch a bank
"""
