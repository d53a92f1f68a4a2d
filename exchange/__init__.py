"""The market. It never imports the gateway."""
