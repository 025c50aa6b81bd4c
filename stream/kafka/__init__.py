"""The tagger on Kafka: settings, topics, offsets and the service loop."""
