"""The stability page."""

from dashboard.pages.stability.page import PAGE

__all__ = ["PAGE"]
