"""Writes that are whole or absent, and the lock of a folder's one writer."""
