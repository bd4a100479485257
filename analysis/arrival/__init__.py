"""What stands between the input topic and the gait engine, so that the order of arrival does not matter."""
