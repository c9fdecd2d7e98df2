"""The score-driven Tobit of Harvey and Liao (2019), for one series or for a panel."""
