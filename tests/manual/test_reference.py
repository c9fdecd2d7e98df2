"""The generated command reference agrees with the commands."""

from tools.make_command_reference import PAGE, reference


def test_the_command_reference_is_current():
    assert PAGE.read_text() == reference(), "Run `python -m tools.make_command_reference`."
