"""The power policies, what they see, and the offline and online planners."""
