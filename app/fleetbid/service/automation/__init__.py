"""What workers do unasked: standing orders, webhooks and pruning."""
