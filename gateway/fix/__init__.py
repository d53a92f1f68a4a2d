"""The FIX venue: its sessions, its protocol and the services behind them."""
