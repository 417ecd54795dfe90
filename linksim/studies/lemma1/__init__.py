"""One block against the bounds, under energy causality: `linksim lemma1`."""
