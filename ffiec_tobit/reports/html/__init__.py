"""The HTML report, which shows a run on one page that works offline."""
