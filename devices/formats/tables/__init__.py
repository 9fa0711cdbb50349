"""Tables as people and vendors save them: one general reader, `reader.read_table`, and thin dialects."""
