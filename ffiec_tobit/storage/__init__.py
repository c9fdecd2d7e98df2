"""Files and folders on a disk or in S3: paths, reads, atomic writes and locks."""
