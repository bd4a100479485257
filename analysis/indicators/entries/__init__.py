"""The indicators. Each is one file here and one line in `catalogue.py`."""
