"""Reads a table from any file: archives, encodings, sheets, headers, numbers and periods."""
