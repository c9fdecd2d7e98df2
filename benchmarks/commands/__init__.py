"""Time and memory of every command and its Python call, beside a floor, at three sizes.

    python -m benchmarks.commands PATH... --scenario FILE... --work FOLDER [--size] [--only]

The paths are the agency files of the real store. It prints the tables of docs/results/commands.md.
"""
