"""The FIX venue: a front door before QuickFIX."""
