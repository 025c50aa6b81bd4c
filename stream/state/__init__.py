"""A tagger's stored state: the SQLite database, its outbox, its history and its export."""
