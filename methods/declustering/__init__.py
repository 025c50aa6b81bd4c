"""The rules that decide which events are background, one method to a file."""
