"""The `ffiec-tobit` command: parse, call the API, print."""
