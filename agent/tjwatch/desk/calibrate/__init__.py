"""`tjwatch calibrate`: tables in; a configuration section, JSON and a report out."""
