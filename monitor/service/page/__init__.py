"""The built-in page: its files, and the JSON that its views draw."""
