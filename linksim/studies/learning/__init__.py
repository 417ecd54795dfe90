"""The link as an environment for reinforcement learning."""
