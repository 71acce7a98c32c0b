import pytest

from agent.common.formatter import credit_in_figures
from agent.common.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [(" 12.5 ", 12.5), ("12,5", 12.5), ("0,438", 0.438), ("1234,567", 1234.567), ("−3", -3), (".5", 0.5), ("2e3", 2e3)],
)
def test_a_typed_number_may_have_either_decimal_mark(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,800", "could be 1800 or 1.800"),
        *((text, "is not a number") for text in ("", "nan", "inf", "1,234.5", "1 234", "1_000", "12 m3", "١٢")),
        ("1e999", "too large"),
    ],
)
def test_a_typed_number_that_is_ambiguous_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        parse_number(text)


@pytest.mark.parametrize(("tco2e", "shown"), [(12345.6789, "12345.678"), (0.29, "0.290"), (None, "—")])
def test_tonnes_in_a_message_are_rounded_down_and_have_no_separator(tco2e, shown):
    assert credit_in_figures(tco2e) == shown
