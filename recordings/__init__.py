"""Reading and writing files: recordings, profiles, labels, models and settings. Nothing here is public."""

__all__: list[str] = []
