"""A planner's lists: PSS/E `.con`, `.mon` and `.sub` files, and PowerWorld contingencies."""
