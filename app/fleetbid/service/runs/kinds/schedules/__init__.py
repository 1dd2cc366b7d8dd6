"""`schedules`: what to tell each charger."""
