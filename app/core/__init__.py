"""What every other package stands on: money, time, settings, policy and the database."""
