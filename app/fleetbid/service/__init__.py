"""All that lies between the API and the store: data in, runs, live control and chores."""
