"""Bytes in and out: local, remote and atomic."""
