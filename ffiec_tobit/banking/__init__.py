"""What forecast losses mean for a bank. Arrays go in and come out, and NaN marks the unknown.

financials   each bank's balance sheet and income over the last year
losses       simulated losses by quarter, draw and bank, which any model gives
earnings     income before provisions
allowance    the chance that losses exceed the allowance
peers        banks of like size, and a bank's percentile among them
watch_list   the threat to each bank's capital, and the banks' ranks
risk_ratios  the reasons to watch a bank
"""
