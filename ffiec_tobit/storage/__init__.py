"""Folders on a disk or in S3: writes that are whole or absent, and a folder's one writer."""
