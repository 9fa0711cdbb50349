"""File formats, all read through `reading.open_file`."""
