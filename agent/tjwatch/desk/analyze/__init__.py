"""A recording run through the monitor, with the detail that only `analyze` keeps."""
