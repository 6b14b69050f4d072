"""From the rows of sheets to each device's frames, in order of time."""
