"""What all reports share: the page, the look of figures, maps and axes."""
