"""What sees both ends of the link: the referee, its counts, and the accounts of a run."""
