"""The read-only status server of a running tagger: health, metrics and the live page."""
