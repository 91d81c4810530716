"""The reader's end of the read-out port."""
