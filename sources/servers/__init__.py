"""Reads servers, each kind behind the one protocol in `protocol.py`."""
