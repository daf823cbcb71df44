"""ANAREDE PWF decks, the fixed-column format of Brazilian planning studies."""
