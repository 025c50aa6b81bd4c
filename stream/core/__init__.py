"""One step of tagging: versions, links, clusters and rolling h, on an open database."""
