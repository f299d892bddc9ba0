"""The general agent: one network for every family, scale and k, trained on generated problems."""
