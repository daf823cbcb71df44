"""What Gridroom keeps on disk: the workspace, which is the user's, and a disposable cache."""
