"""What workers do unasked: standing orders, feeds, webhooks and pruning."""
