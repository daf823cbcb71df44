"""What a click or a keystroke does to a tab's state and to the workspace."""
