"""Maximum likelihood for any model: ``fit``, ``compare`` and profiles."""
