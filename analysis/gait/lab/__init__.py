"""The treadmill lab: from the forces and markers of each stride to its mechanics."""
