"""The one-line diagram: where things stand (`scene`) and what a study paints on them."""
