"""Which way of charging pays a driver: plain, regulating by varying the charge, or feeding too."""
