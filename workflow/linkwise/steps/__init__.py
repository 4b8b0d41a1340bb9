"""One module per rule: read files, call a method, write files."""
