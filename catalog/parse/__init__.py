"""From the columns of any format to events: names, times, numbers, ids and event types."""
