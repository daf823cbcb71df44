"""The frame around the pages: one tab's state, the actions on it, and how it is drawn."""
