"""Certification of FIX clients."""
