"""One module per command. Each has a function `command`, and is imported only when called."""
