"""One module for each section of the page: `section(data)` gives its blocks and findings."""
