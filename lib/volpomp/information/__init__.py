"""Standard errors from the observed information, measured with particle filters."""
