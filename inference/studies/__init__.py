"""Simulated designs."""
