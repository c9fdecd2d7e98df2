"""One module per agency product: recognise a file, read it, download it. See `registry.py`."""
