"""What the package is measured against. These share no model code with it."""
