"""Users' own equations: what they write, how it is checked, and how it becomes a problem for the core."""
