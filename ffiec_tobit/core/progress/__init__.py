"""How the library reports progress and warnings. It prints nothing itself.

`fit` follows one fit on its worker, `run` gathers the state of a whole run on the client, and
`time_left` estimates when that will end. `reports/run_view.py` displays it.
"""

from collections.abc import Callable

StepCallback = Callable[[int, int, str], None]
"""A callback that takes the steps done, the steps in all, and what the last step was about."""

Notify = Callable[[str], None]
"""A callback that takes each warning, as a sentence."""
