"""Everything that a person sees: pages, diagram, reports and the command line."""
