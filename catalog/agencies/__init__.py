"""Agencies' web services: HTTP, FDSN event services, and the local mirror of one."""
