"""The cycle model on real banks: the tables and the chart of docs/results/cycle.md.

Each study has `add_arguments`, `measure`, which returns rows, and `report`, which prints them.
"""
