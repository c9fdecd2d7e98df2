"""Results for people: the console and the HTML report."""
