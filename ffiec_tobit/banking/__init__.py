"""What forecast losses mean for a bank. Arrays go in and come out, and NaN marks the unknown.

financials  each bank's balance sheet and income over the last year, and its ratios
losses      simulated losses by quarter, draw and bank, which any model gives
earnings    income before provisions
capital     losses against the allowance and against capital
peers       banks of like size, and a bank's percentile among them
watch_list  the banks' ranks, and the reasons to watch each
"""
