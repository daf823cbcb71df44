"""The page of voltage bands under uncertain load."""

from dashboard.pages.bands.page import BandsPage

PAGE = BandsPage()
