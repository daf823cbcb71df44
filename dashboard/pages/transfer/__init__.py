"""The transfer page."""

from dashboard.pages.transfer.page import PAGE

__all__ = ["PAGE"]
