"""Users' text: decoding it, quoting it in messages, and the limits on its size."""
