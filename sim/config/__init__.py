"""Scenario and settings files in, validated objects out."""
