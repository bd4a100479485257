"""Files from motion capture and force plates, and how their axes and plates are arranged."""
