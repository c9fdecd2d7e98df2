"""The path by which the first release's programs import the run format's version."""

from ffiec_tobit.results.layout import FORMAT_VERSION

__all__ = ["FORMAT_VERSION"]
