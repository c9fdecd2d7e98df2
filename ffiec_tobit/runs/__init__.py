"""A grid of fits: its plan, its keys and its engine, and what one fit computes."""
