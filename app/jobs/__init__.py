"""Background work. The scheduler only keeps time: each job is a plain function."""
