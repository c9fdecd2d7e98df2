"""One module for each section of the page: `section(study)`, and `findings` for its answer."""
