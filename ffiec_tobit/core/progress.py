"""The callbacks by which the library speaks. It prints nothing itself."""

from collections.abc import Callable

StepCallback = Callable[[int, int, str], None]
"""Called with the steps done, the steps in all, and what the last step was about."""

Notify = Callable[[str], None]
"""Called with each warning, as a sentence."""
