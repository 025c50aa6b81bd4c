"""What sends events to the tagger: agencies' live feeds, and replays of catalogs."""
