"""Work in progress as plain data, so that it can be stored, sent and taken up again."""
