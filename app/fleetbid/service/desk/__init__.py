"""A fleet at a glance: where its trading day stands, and what needs doing."""
