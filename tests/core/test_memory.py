import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import MEMORY_VARIABLE, check_memory


def test_the_refusal_names_the_need_and_a_variable_that_lifts_it(monkeypatch):
    monkeypatch.delenv(MEMORY_VARIABLE, raising=False)
    check_memory(2e9, "A small job", "Ask for less.")
    with pytest.raises(InputError, match=rf"job would need about 8\.5 GB.*less.*{MEMORY_VARIABLE}"):
        check_memory(8e9, "A big job", "Ask for less.")
    monkeypatch.setenv(MEMORY_VARIABLE, "16")
    check_memory(8e9, "A big job", "Ask for less.")
    with pytest.raises(InputError, match="the limit is 16 GB"):
        check_memory(10**400, "An absurd job", "Ask for less.")


@pytest.mark.parametrize("text", ["lots", "0", "-1", "nan"])
def test_a_limit_must_be_a_positive_number(monkeypatch, text):
    monkeypatch.setenv(MEMORY_VARIABLE, text)
    with pytest.raises(InputError, match="positive number"):
        check_memory(1, "A job", "")
