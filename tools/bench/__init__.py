"""`make bench`: the product beside its peers, and against its targets, in one run."""
