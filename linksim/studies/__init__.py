"""One part of the link at a time: a code's curve, Lemma 1, and the pilots."""
