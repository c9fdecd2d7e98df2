"""Charts: their descriptions, and the drawing of them."""
