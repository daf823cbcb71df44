"""The Headroom page."""

from dashboard.pages.injection.page import InjectionPage

PAGE = InjectionPage()
