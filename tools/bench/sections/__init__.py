"""Each module measures a few targets, in functions that return a Section."""
