"""One way to fit any model: ``fit``, ``compare`` and ``load``."""
