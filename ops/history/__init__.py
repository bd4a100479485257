"""Jobs that change what is stored about a subject."""
