"""Who people are: users, creators, their logins, and what admins have done."""
