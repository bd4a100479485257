"""Jobs on recordings and their tables, with no broker."""
