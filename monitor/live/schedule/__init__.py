"""Scheduled events, such as earnings and meetings: which bars hold them, and how large they are."""
