"""The web server: the Dash application, who may reach it, and its background jobs."""
