"""Saving results faster in tests that look at no picture."""

from unittest import mock


def unpainted():
    """Figures are made and the page is filled, but the pictures are blank.

    It is a context manager, or a decorator of a test.
    """
    return mock.patch("quaketree.report.common.svg._svg", _blank)


def _blank(figure):
    return "<svg/>"
