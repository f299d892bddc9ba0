"""The game in words, for language models: `simselect.evaluate_chat` and `simselect.ChatEnv`."""
