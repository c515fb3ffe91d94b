import pytest

from reliopt.figure import Figure, scaled, show


@pytest.mark.parametrize(
    ("value", "side", "text"),
    [
        (0.99997, "nearest", "0.99997"),
        (1 - 1e-12, "up", "0.999999999999"),
        (123_401.0, "up", "123,500"),
        (1 / 1e-4, "up", "10,000"),
        (5.95999e-6, "down", "5.959e-6"),
        (2.5e9, "nearest", "2.5e9"),
        (float("inf"), "nearest", "infinite"),
    ],
)
def test_digits_suit_the_value(value, side, text):
    assert show(value, 4, side) == text


def test_interval_is_shown_outward():
    assert str(Figure(2.0, 1.23456, 2.76543, 0.3)) == "2 (1.23 to 2.77)"


def test_a_loss_turns_into_an_efficiency():
    assert scaled(Figure(0.25, 0.125, 0.5, 0.1), -1, 1) == Figure(0.75, 0.5, 0.875, 0.1)
