"""The page for siting new generation."""

from dashboard.pages.siting.page import SitingPage

PAGE = SitingPage()
