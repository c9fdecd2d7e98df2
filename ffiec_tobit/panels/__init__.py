"""From stored tables, or a user's file, to the arrays that a model is fitted to."""
