"""Tables that can be pasted into a page."""


def print_table(title, rows, decimals=2, **by_column):
    """Print a frame, unless it is empty. A keyword gives a column its own number of decimals."""
    if rows.is_empty():
        return
    print(f"{title}\n\n| {' | '.join(rows.columns)} |\n{'|---' * rows.width}|")
    for row in rows.iter_rows(named=True):
        cells = (_cell(value, by_column.get(name, decimals)) for name, value in row.items())
        print(f"| {' | '.join(cells)} |")
    print()


def _cell(value, decimals):
    if isinstance(value, int | float):
        return f"{value:z,.{decimals if isinstance(value, float) else 0}f}"
    return value or ""
