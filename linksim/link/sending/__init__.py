"""The transmitter's side: the policy, rate selection, codewords, the compiled loop, and feedback."""
