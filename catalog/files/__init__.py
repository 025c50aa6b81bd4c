"""The bytes and text of one file: compression, encodings and limits on size."""
