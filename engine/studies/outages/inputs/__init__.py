"""The requests, their rules, and the window's hours and load levels."""
