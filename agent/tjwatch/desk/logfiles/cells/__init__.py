"""What the text of a heading or a cell means: names, units, numbers and timestamps."""
