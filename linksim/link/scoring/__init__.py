"""What sees both ends of the link: the counting of errors, the counts, and the accounts of a run."""
