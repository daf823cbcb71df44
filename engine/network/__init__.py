"""The network model, element names, topology and edits."""
