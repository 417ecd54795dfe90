"""Sionna's encoders and decoders as codes of the link."""
