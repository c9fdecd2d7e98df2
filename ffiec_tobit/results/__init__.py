"""A run folder: its layout, its writer and its reader, and what is made from its tables."""
