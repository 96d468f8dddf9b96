"""Where ``starting_box`` was first published; each model now has its own guide."""

from volpomp.models.guide import starting_box

__all__ = ["starting_box"]
