"""Watches a script that IPOPT answers, and repeats each of its solves with mayne_polak."""
