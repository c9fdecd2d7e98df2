"""One module for each section of the page: `section(study)` gives its blocks and findings."""
