"""The report's sections. In each module, `section(data)` yields the blocks and the findings."""
